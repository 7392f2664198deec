"""Creating a trial and changing its definition."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

from django.db import IntegrityError, transaction
from django.utils import timezone
from pydantic_core import to_jsonable_python

from trialsite.accounts.actors import Actor
from trialsite.accounts.models import Scope
from trialsite.documents import Document, parse
from trialsite.errors import Conflict, Forbidden, Invalid, NotFound, WrongState
from trialsite.trials import announcements, approval, members, sites, spelling, unblinded_roles
from trialsite.trials.access import Access
from trialsite.trials.definition import Arm, Arms, Details, NewTrial
from trialsite.trials.entry_form import cap_counts, changing, versions
from trialsite.trials.entry_form.caps import Cap, Caps
from trialsite.trials.entry_form.criteria import Question, Questions
from trialsite.trials.entry_form.factors import Factor, Factors
from trialsite.trials.entry_form.fields import FormField, FormFields
from trialsite.trials.entry_form.identifiers import Identifiers
from trialsite.trials.models import Trial
from trialsite.trials.roles import OVERSEERS, RECRUITERS, Permission, Role
from trialsite.trials.status import require_not_closed
from trialsite.web.tags import when

# These details cannot be changed after activation.
FIXED_DETAILS = ("blinding", "collects_identity", "supply", "consent_design")
# The label of each detail that can change in a running trial, and the roles that are told of it.
_TOLD_OF_DETAILS = {
    "title": ("Title", OVERSEERS),
    "target": ("Planned number of patients", OVERSEERS | {Role.PHARMACIST}),
    "planned_end": ("Planned last day of recruitment", OVERSEERS | {Role.PHARMACIST}),
    "cap": ("Cap", announcements.EVERYONE),
    "office_phone": ("Telephone number of the office", OVERSEERS | RECRUITERS),
    "office_hours": ("The office's hours", OVERSEERS | RECRUITERS),
    "second_factor": ("Second factor", announcements.EVERYONE),
}


@dataclass(frozen=True)
class Part:
    """One of the lists in a trial's definition: its arms, or a part of its enrolment form.

    `field` names the list in the model and in documents. `item` is the class of one item, and `items` is the
    type that validates the whole list.
    """

    field: str
    item: type[Document]
    items: Any
    fixed_at_activation: bool = False

    def of(self, trial: Trial) -> tuple[Any, ...]:
        """Return this list of the trial, as documents."""
        return parse(self.items, getattr(trial, self.field))

    def can_change(self, trial: Trial) -> bool:
        """Say whether the trial's status still allows this list to be edited."""
        if trial.is_draft:
            return True
        return not self.fixed_at_activation and trial.status != Trial.Status.CLOSED


ARMS = Part("arms", Arm, Arms, fixed_at_activation=True)
FACTORS = Part("factors", Factor, Factors)
FIELDS = Part("fields", FormField, FormFields)
ELIGIBILITY = Part("eligibility", Question, Questions)
CAPS = Part("caps", Cap, Caps)
# Each part can name items of those before it.
PARTS = (ARMS, FIELDS, FACTORS, ELIGIBILITY, CAPS)


def require_creator(actor: Actor) -> None:
    """Refuse unless the account may create trials and the actor has the scope to manage them."""
    if not actor.person.can_create_trials:
        raise Forbidden("Your account cannot create trials. An administrator can allow it.")
    actor.require(Scope.MANAGE)


@transaction.atomic
def create_trial(actor: Actor, new: NewTrial, *, is_training: bool = False, is_copy: bool = False) -> Access:
    """Create a draft trial with the actor as its coordinator, and return their access to it.

    A copy keeps its spellings as they are, because release 0.1.0 allowed some that `spelling` refuses.
    """
    require_creator(actor)
    _require_not_locked_out(actor, new)
    details = new.model_dump(mode="json", include={"code", *Details.model_fields})
    details["is_training"] = is_training
    try:
        with transaction.atomic():
            trial = Trial.objects.create(**details)
    except IntegrityError:
        raise Conflict.at("code", f"The code {new.code} is taken. Choose another.") from None
    person = actor.person
    now = timezone.now()
    trial.memberships.create(
        email=person.email, person=person, role=Role.COORDINATOR, invited_at=now, joined_at=now
    )
    access = Access.open(actor, trial.code)
    access.record("trial created", details=details)
    for part in PARTS:
        # A cap can name a site.
        if part is CAPS and new.sites:
            sites.add_sites(access, new.sites, as_spelled=is_copy)
        replace_part(access, part, getattr(new, part.field), as_spelled=is_copy)
    if new.identifiers:
        set_identifiers(access, new.identifiers)
    return access


def change_details(access: Access, changes: Mapping[str, object]) -> None:
    """Change the fields of `Details` that `changes` names. What is left out stays as it is."""
    with access.acting(Permission.SET_UP) as trial:
        current = {name: getattr(trial, name) for name in Details.model_fields}
        details = parse(Details, {**current, **changes})
        require_not_closed(trial)
        _require_not_locked_out(access.actor, details)
        new = {name: value for name, value in details if value != getattr(trial, name)}
        for name in FIXED_DETAILS:
            if name in new and not trial.is_draft:
                raise WrongState.at(name, "This was fixed at activation.")
        if "blinding" in new:
            members.require_no_conflicts(trial, double_blind=details.blinding == Trial.Blinding.DOUBLE)
        _require_form_still_fits(trial, new)
        if new:
            Trial.objects.filter(pk=trial.pk).update(**new)
            old = {name: getattr(trial, name) for name in new}
            signature = _end_approval(access) if ends_approval(trial, new) else {}
            version = _version_for_new_target(access, details.target) if "target" in new else {}
            _announce_details(access, old, new)
            change = {"old": to_jsonable_python(old), "new": to_jsonable_python(new)}
            access.record("trial changed", details={**change, **version, **signature})


def ends_approval(trial: Trial, changes: Mapping[str, object]) -> bool:
    """Say whether these changes switch off the approval of unblinded roles while it protects a blind."""
    is_switched_off = trial.approve_unblinded_roles and changes.get("approve_unblinded_roles") is False
    return is_switched_off and unblinded_roles.has_a_blind_to_keep(trial)


def replace_part(
    access: Access,
    part: Part,
    items: Sequence[Document],
    *,
    reason: str | None = None,
    as_spelled: bool = False,
) -> None:
    """Replace one of the trial's lists. A running trial needs a `reason`. `as_spelled` cleans nothing."""
    census = cap_counts.take_census(access, items)
    with access.acting(Permission.SET_UP):
        _store_part(access, part, items if as_spelled else spelling.cleaned_items(items), reason, census)


def put_item(
    access: Access,
    part: Part,
    item: Document | None,
    *,
    replacing: str | None = None,
    reason: str | None = None,
    census: cap_counts.Census | None = None,
) -> None:
    """Add an item to a list, or put it in place of the one whose code is `replacing`.

    To remove that one, give None as the item. A caller that already holds the lock gives the `census` that
    it took before.
    """
    census = census or cap_counts.take_census(access, [item])
    with access.acting(Permission.SET_UP) as trial:
        items: list[Any] = list(part.of(trial))
        if replacing is None:
            items.append(item)
        else:
            position = items.index(find_item(trial, part, replacing))
            items[position] = item
        kept = [each for each in items if each is not None]
        _store_part(access, part, spelling.cleaned_items(kept), reason, census)


def set_identifiers(access: Access, identifiers: Identifiers | None, *, reason: str | None = None) -> None:
    """Set the pattern of patient IDs. With None, any text is taken. A running trial needs a `reason`."""
    with access.acting(Permission.SET_UP) as trial:
        require_not_closed(trial)
        changing.store(access, "identifiers", identifiers.model_dump() if identifiers else None, reason)


def find_item(trial: Trial, part: Part, code: str) -> Any:
    """Return the item of a list that has this code, or refuse."""
    for item in part.of(trial):
        if item.code == code:
            return item
    raise NotFound("This item is no longer part of the trial.")


def _store_part(
    access: Access, part: Part, items: Sequence[Document], reason: str | None, census: cap_counts.Census
) -> None:
    """Validate the list as a whole, and store and record it if it differs. The caller holds the lock."""
    trial = access.trial
    require_not_closed(trial)
    if not part.can_change(trial):
        raise WrongState(f"The {part.field} were fixed at activation.")
    new = [item.model_dump(mode="json", exclude_none=True) for item in items]
    parse(part.items, new)
    if part is not ARMS:
        changing.store(access, part.field, new, reason, census)
    elif new != trial.arms:
        Trial.objects.filter(pk=trial.pk).update(arms=new)
        # A blinded reader of the trail must not learn the arms' names.
        access.record("arms changed", restricted={"arms": {"old": trial.arms, "new": new}})


def _require_form_still_fits(trial: Trial, new: Mapping[str, object]) -> None:
    """Refuse to take away the target or the date of birth while the enrolment form needs it."""
    for name in new.keys() & {"target", "collects_identity"}:
        try:
            changing.checked_form(trial, {name: new[name]})
        except Invalid as refusal:
            raise Invalid.of({name: list(chain(*refusal.fields.values()))}) from None


def _version_for_new_target(access: Access, target: int | None) -> dict[str, object]:
    """Store a new version of a running trial's form, if the target decides one of its caps."""
    trial = access.trial
    if trial.is_draft or all(cap.share is None for cap in trial.form.caps):
        return {}
    changing.tell_of_new_target(trial, target)
    return versions.store_next(access, "The planned number of patients changed, and some caps with it.")


def _end_approval(access: Access) -> dict[str, str]:
    """Set the time at which unblinded roles stop needing approval, announce it, and return any signature."""
    signature = {}
    if unblinded_roles.is_to_sign(access.actor):
        signature = access.actor.signature(
            "I let unblinded roles be given without a second member's approval."
        )
    ends_at = timezone.now() + approval.SETTLING_TIME
    Trial.objects.filter(pk=access.trial.pk).update(approval_ends_at=ends_at)
    text = (
        f"{access.actor.label} switched off the approval of unblinded roles. From {when(ends_at)}, one "
        "coordinator alone can let someone see the arms of patients."
    )
    unblinded_roles.announce(access.trial, access.actor.person, "approval is switched off", text)
    return signature


def _announce_details(access: Access, old: Mapping[str, object], new: Mapping[str, object]) -> None:
    """Send one notice of the changed details, to all whom any of them concerns."""
    lines = []
    readers: set[str] = set()
    for name, (label, roles) in _TOLD_OF_DETAILS.items():
        if name in new:
            lines.append(
                f"{label}: was {announcements.shown(old[name])}, is now {announcements.shown(new[name])}."
            )
            readers |= roles
    if new.get("approve_unblinded_roles"):
        lines.append("An unblinded role now needs a second member's approval.")
        readers |= OVERSEERS
    if new.get("second_factor"):
        lines.append(
            "\nSet up a second factor on your account page now. Until you do, you cannot open the trial, "
            "even in an emergency."
        )
    if lines:
        body = "\n".join(["changed the trial's details.\n", *lines])
        announcements.tell(access, readers, "its details have changed", body)


def _require_not_locked_out(actor: Actor, details: Details) -> None:
    """Refuse to demand a second factor for an actor who has used none, as they would lose the trial."""
    if details.second_factor and not actor.second_factor:
        raise Conflict.at("second_factor", "First set up your own second factor, on your account page.")
