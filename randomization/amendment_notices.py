"""Telling a trial's members of an amendment.

Only members who see the arms are told their names and ratio. The method's settings and the reason are in no
notice, because mail gets forwarded.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from enum import IntEnum

from django.urls import reverse

from randomization import amendment_effects, schemes
from randomization.amendment_effects import Proposal
from randomization.kits import closed_arms
from trialsite.accounts.models import Person
from trialsite.notices import outbox
from trialsite.trials import announcements, disclosure, holders
from trialsite.trials.access import Access
from trialsite.trials.models import Site, Trial
from trialsite.trials.roles import Role

TOLD = (Role.COORDINATOR, Role.STATISTICIAN, Role.PHARMACIST, Role.MONITOR)
TOLD_OF_ENVELOPES = (Role.COORDINATOR, Role.INVESTIGATOR, Role.PHARMACIST)


class Sight(IntEnum):
    """How much a member knows of the arms. A blinded coordinator sets their shares, but sees no names."""

    NOTHING = 0
    SHARES = 1
    ARMS = 2


@dataclass(frozen=True)
class Change:
    """A trial as it was before an amendment, and what the amendment makes of it."""

    trial: Trial
    stopped: set[str]
    changes_method: bool
    proposal: Proposal


def tell(access: Access, proposal: Proposal) -> None:
    """Queue an amendment's notices. Call it in the amendment's transaction, before anything is stored.

    The coordinator who signs is told too, as the API has no page that shows what follows.
    """
    trial = access.trial
    before = schemes.running_plan(trial)
    change = Change(trial, closed_arms.stopped(trial), proposal.method != before.method, proposal)
    envelopes = amendment_effects.outdated_envelopes(trial, proposal)
    opening = (
        f"{access.actor.label} amended the trial. Version {before.version + 1} applies from patient "
        f"{trial.enrolled + 1:,}."
    )
    tasks = list(_tasks(change, envelopes))
    warnings = amendment_effects.blinding_warnings(trial, proposal)
    subject = f"{trial}: the trial was amended"
    if proposal.needs_new_list:
        subject += ", and needs a new list"
    for sight, people in _readers(trial).items():
        paragraphs = [opening, "\n".join(_changes(change, with_arms=sight == Sight.ARMS)), *tasks]
        if sight >= Sight.SHARES:
            # They say something about the ratio, and show how to work arms out.
            paragraphs += warnings
        body = "\n\n".join(paragraphs)
        outbox.send(people, subject, body, link=reverse("versions", args=[trial.code]), trial_id=trial.pk)
    _tell_sites(trial, envelopes)
    if proposal.stopped - change.stopped:
        body = (
            "amended the trial, and stopped the treatment of one or more arms. A patient in such an arm is "
            "refused any further kit. Follow the protocol, and tell only those who must know."
        )
        announcements.tell(access, [Role.INVESTIGATOR], "some patients' treatment is stopped", body)


def _readers(trial: Trial) -> dict[Sight, list[Person]]:
    """Divide the members who are told by the most that any of their roles lets them see."""
    sights: dict[Person, Sight] = {}
    for member in holders.memberships(trial, *TOLD):
        if disclosure.member_sees_arm(trial, member):
            sight = Sight.ARMS
        elif member.role == Role.COORDINATOR and member.sites is None:
            sight = Sight.SHARES
        else:
            sight = Sight.NOTHING
        if member.person:
            sights[member.person] = max(sight, sights.get(member.person, sight))
    readers = defaultdict(list)
    for person, sight in sights.items():
        readers[sight].append(person)
    return readers


def _changes(change: Change, *, with_arms: bool) -> Iterator[str]:
    """Yield a sentence for each thing that the amendment changes."""
    amended = change.proposal.trial
    yield from _arm_changes(change, with_arms=with_arms)
    if amended.open_arms != change.trial.open_arms:
        if with_arms:
            yield f"The shares are now: {_shares(amended)}. They were: {_shares(change.trial)}."
        else:
            yield "The arms' shares of new patients were changed."
    for old, new in zip(change.trial.factor_list, amended.factor_list, strict=True):
        if added := [level for level in new.levels if level not in old.levels]:
            yield f"New categories of {new.name}: {'; '.join(added)}."
    if change.changes_method:
        yield "The method's settings were changed."
    if not change.proposal.continues:
        yield "Balancing starts again from the beginning."


def _arm_changes(change: Change, *, with_arms: bool) -> Iterator[str]:
    """Yield a sentence for each arm that is added, closed or opened, or whose treatment stops or resumes."""
    trial = change.trial
    amended = change.proposal.trial
    earlier_codes = {arm.code for arm in trial.arm_list}
    for arm in amended.arm_list:
        name = f"The arm {arm.name}" if with_arms else "An arm"
        was_closed = arm.code in trial.closed_arms
        is_closed = arm.code in amended.closed_arms
        is_stopped = arm.code in change.proposal.stopped
        patients = "Its patients get no more kits." if is_stopped else "Its patients go on getting its kits."
        if arm.code not in earlier_codes:
            yield f"{name} was added."
        elif was_closed and not is_closed:
            yield f"{name} was opened again."
        elif is_closed and not was_closed:
            yield f"{name} was closed. {patients}" if trial.uses_kits else f"{name} was closed."
        elif is_stopped != (arm.code in change.stopped):
            yield f"{name} stays closed. {patients}"


def _shares(trial: Trial) -> str:
    return "; ".join(f"{arm.name} {arm.ratio}" for arm in trial.open_arms)


def _tasks(change: Change, envelopes: Mapping[Site, int]) -> Iterator[str]:
    """Yield a sentence for each thing that somebody has to do because of the amendment."""
    if change.proposal.needs_new_list:
        yield (
            "Any list that was uploaded before is used up. Nobody can be enrolled until the statistician has "
            "uploaded a new one."
        )
    if change.trial.uses_kits and amendment_effects.opened_arms(change.trial, change.proposal):
        yield "A site cannot enrol until the pharmacist has supplied it with kits of every open arm."
    if envelopes:
        yield "Sealed envelopes follow the old arms or ratio. The sites are asked to return them."


def _tell_sites(trial: Trial, envelopes: Mapping[Site, int]) -> None:
    """Send each member one notice, which lists those of their sites that hold outdated envelopes."""
    lines_by_person: dict[Person, dict[Site, str]] = defaultdict(dict)
    for member in holders.memberships(trial, *TOLD_OF_ENVELOPES):
        for site, count in envelopes.items():
            if member.person and member.covers(site.pk):
                lines_by_person[member.person][site] = f"{site}: {count:,}"
    people_by_lines = defaultdict(list)
    for person, lines in lines_by_person.items():
        people_by_lines["\n".join(lines.values())].append(person)
    for listed, people in people_by_lines.items():
        outbox.send(
            people,
            f"{trial}: do not use your sealed envelopes",
            "An amendment has changed the arms or their ratio. Do not open the envelopes that the register "
            "marks “Return and void”. Return them to the coordinator.\n\n"
            f"Envelopes to return:\n{listed}",
            link=reverse("envelopes", args=[trial.code]),
            trial_id=trial.pk,
        )
