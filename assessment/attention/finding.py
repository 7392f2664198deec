"""Ask every finder what needs a reader's attention."""

from collections.abc import Sequence

from assessment.attention.finders import (
    Finder,
    alerts,
    caps,
    checks,
    dispensing,
    envelopes,
    kits,
    lists,
    patients,
    recruitment,
    stops,
    team,
)
from assessment.attention.items import Item
from assessment.attention.survey import Survey
from trialsite.trials.access import Access
from trialsite.trials.roles import Permission

# Items that are equally pressing come in this order.
FINDERS: tuple[Finder, ...] = (
    checks.find,
    stops.find,
    patients.find_unblindings,
    caps.find,
    lists.find,
    kits.find,
    team.find,
    dispensing.find,
    envelopes.find,
    alerts.find,
    patients.find_unidentified,
    recruitment.find,
)


def find(access: Access) -> list[Item]:
    """List what needs this reader's attention in one trial, the most pressing first."""
    access.require(Permission.READ_TRIAL)
    return find_in_each([access])[access.trial.pk]


def find_in_each(accesses: Sequence[Access]) -> dict[int, list[Item]]:
    """Map the id of each of one reader's trials to its items. A trial that they cannot open has none."""
    found: dict[int, list[Item]] = {access.trial.pk: [] for access in accesses}
    survey = Survey([access for access in accesses if not access.lacks_second_factor])
    for finder in FINDERS:
        # This keeps the items of one kind together, in the order in which they were found.
        for access, item in sorted(finder(survey), key=lambda pair: pair[1].kind.code):
            found[access.trial.pk].append(item)
    for items in found.values():
        items.sort(key=lambda item: item.kind.level)
    return found
