"""What the home page says of each of a person's trials."""

from dataclasses import dataclass

from assessment.attention import finding
from assessment.attention.finders.patients import UNBLINDING
from assessment.attention.items import Group, grouped
from assessment.overview import own_work
from assessment.overview.progress import Recruited, recruited_in_each
from trialsite.accounts.actors import Actor
from trialsite.trials.access import Access
from trialsite.trials.models import Trial

# A row names this many kinds of item that need attention, and counts the other kinds.
MOST_HEADLINES = 3
_STATUS_ORDER = [Trial.Status.ACTIVE, Trial.Status.PAUSED, Trial.Status.DRAFT, Trial.Status.CLOSED]


@dataclass(frozen=True)
class TrialRow:
    """One trial on the home page. `recruited` is None where the reader has nothing to count."""

    access: Access
    recruited: Recruited | None
    groups: list[Group]
    bedside_tasks: list[own_work.Task]
    desk_tasks: list[own_work.Task]

    @property
    def headlines(self) -> list[Group]:
        """Give the most pressing kinds. An unblinding is news, so lasting troubles never crowd it out."""
        folded = {group.kind for group in self.other_groups}
        return [group for group in self.groups if group.kind not in folded]

    @property
    def other_groups(self) -> list[Group]:
        others = [group for group in self.groups[MOST_HEADLINES:] if group.kind != UNBLINDING]
        # One more headline takes no more room than a link to it.
        return others if len(others) > 1 else []


def rows_for(actor: Actor) -> list[TrialRow]:
    """Describe the actor's trials, the live ones first, in a number of queries that does not grow with them.

    A trial that the actor cannot open without a second factor has no figures, items or tasks.
    """
    accesses = sorted(Access.everywhere(actor), key=_place)
    recruited = recruited_in_each(accesses)
    items = finding.find_in_each(accesses)
    rows = []
    for access in accesses:
        can_open = not access.lacks_second_factor
        rows.append(
            TrialRow(
                access=access,
                recruited=recruited.get(access.trial.pk),
                groups=grouped(items[access.trial.pk]),
                bedside_tasks=own_work.at_the_bedside(access) if can_open else [],
                desk_tasks=own_work.at_the_desk(access) if can_open else [],
            )
        )
    return rows


def cards_say_it_all(cards: list[TrialRow]) -> bool:
    """Say whether the trials that have cards can be left out of the table, which is there to compare them.

    They can if there is only one, or if none has figures, as for a clerk.
    """
    return len(cards) == 1 or not any(card.recruited for card in cards)


def _place(access: Access) -> tuple[int, bool]:
    """Order trials by status, with real ones before those for training. The sort keeps the order of codes."""
    trial = access.trial
    return _STATUS_ORDER.index(Trial.Status(trial.status)), trial.is_training
