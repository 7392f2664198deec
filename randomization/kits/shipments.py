"""Sending kits from the depot to a site.

Kits that arrived together can be told from the rest, so a blinded member sees a shipment's codes only in
order to receive it: see `sees_codes`.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Annotated, NamedTuple, Self

from django.db import connection
from django.db.models import QuerySet
from django.urls import reverse
from django.utils import timezone
from pydantic import BaseModel, Field, StrictBool, model_validator

from randomization.kits import closed_arms, mix, secrecy
from randomization.kits.access import (
    acting_on_kits,
    preparing_kits,
    require_all,
    require_arms,
    require_kit_access,
    site_named,
    with_codes,
)
from randomization.kits.models import Kit, Policy, Shipment
from randomization.kits.spec import Codes, HowMany
from trialsite.accounts.models import Person
from trialsite.documents import Document, Label
from trialsite.errors import Conflict, Invalid, NotFound, WrongState
from trialsite.notices import outbox
from trialsite.trials import announcements, disclosure, holders
from trialsite.trials.access import Access
from trialsite.trials.definition import MAX_ARMS, Reason, SiteCode
from trialsite.trials.models import Site, Trial
from trialsite.trials.roles import Permission, Role

Status = Shipment.Status


class NewShipment(Document):
    """Kits to send from the depot to a site. Give either a number for each arm, or the kits' codes."""

    site: SiteCode
    arms: Annotated[dict[Label, HowMany], Field(max_length=MAX_ARMS)] = Field(
        {}, description="How many kits of each arm to pick from the depot."
    )
    codes: Codes = Field((), description="The kits to send, if you pick them yourself.")
    pharmacy_only: StrictBool = Field(False, description="Hide the shipment from blinded members.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if bool(self.arms) == bool(self.codes):
            raise ValueError("Give either the number of kits of each arm, or the kits' codes.")
        return self


class Receipt(Document):
    """Confirmation that a shipment has arrived."""

    missing: Codes = Field((), description="Kits that did not come, or came damaged. They are quarantined.")


class ShipmentRecord(BaseModel):
    """A shipment to a site. It lists the kits' codes, but not their arms."""

    number: int
    site: str
    status: str
    codes: list[str] = Field(
        description="Sorted. It is empty if you are blinded, unless you can confirm the shipment's receipt "
        "and it is still on the way."
    )
    missing: list[str] = Field(description="It is empty if you are blinded.")
    sent_at: datetime
    ended_at: datetime | None = Field(description="When it was received or cancelled.")
    warnings: list[str] | None = Field(
        None, description="Only in the sender's answer: what blinded staff could learn from this shipment."
    )


class Packing(NamedTuple):
    """The kits that were picked for a new shipment, and the warnings that its sender should read."""

    site: Site
    kits: list[Kit]
    warnings: list[str]


def shipments(access: Access) -> QuerySet[Shipment]:
    """Give the shipments to the member's sites, newest first.

    Blinded members do not get those that are marked `pharmacy_only`.
    """
    require_kit_access(access, Permission.READ_SHIPMENTS)
    found = access.within(Permission.READ_SHIPMENTS, access.trial.shipments.select_related("site"))
    if not is_unblinded(access):
        found = found.filter(pharmacy_only=False)
    return found.order_by("-number")


def find_shipment(access: Access, number: int) -> Shipment:
    """Find a shipment that the member may see, or refuse."""
    if found := shipments(access).filter(number=number).first():
        return found
    raise NotFound("There is no such shipment to your sites.")


def is_unblinded(access: Access) -> bool:
    """Say whether the member sees every shipment to their sites, with its codes."""
    return access.may(Permission.READ_KITS) or disclosure.sees_kit_groups(access)


def sees_codes(access: Access, shipment: Shipment) -> bool:
    """Say whether the member sees which kits a shipment holds, and how many.

    With the codes, a blinded member could tell which patients got their kits from another shipment, and which
    kits are left when the site runs short. With the number, they could count each arm's patients.
    """
    if is_unblinded(access):
        return True
    return shipment.status == Status.SENT and access.may(Permission.RECEIVE_KITS, shipment.site)


def describe(access: Access, shipment: Shipment) -> ShipmentRecord:
    """Make the record of a shipment, without the codes if the member may not see them."""
    shown = sees_codes(access, shipment)
    return ShipmentRecord(
        number=shipment.number,
        site=shipment.site.code,
        status=shipment.status,
        codes=shipment.codes if shown else [],
        missing=shipment.missing if shown else [],
        sent_at=shipment.sent_at,
        ended_at=shipment.ended_at,
    )


def review(access: Access, new: NewShipment) -> Packing:
    """Check a new shipment and pick its kits, without storing anything."""
    require_kit_access(access, Permission.KEEP_DEPOT)
    trial = access.trial
    site = site_named(trial, new.site)
    kits = _pick_at_depot(trial, site, new)
    ratios = closed_arms.ratios_to_mix(trial)
    warnings = check_mix(trial, site, mix.count_arms(kits), ratios, pharmacy_only=new.pharmacy_only)
    if not new.pharmacy_only and secrecy.is_advised(trial):
        warnings.append(secrecy.WARNING)
    return Packing(site, kits, warnings)


def check_mix(
    trial: Trial, site: Site, counts: Counter[str], ratios: Mapping[str, int], *, pharmacy_only: bool
) -> list[str]:
    """Give the warnings about a shipment of so many kits of each arm, which should be mixed in `ratios`.

    A double-blind trial refuses a shipment of one arm, unless it is hidden from blinded members.
    """
    if trial.is_double_blind and len(counts) == 1 and not pharmacy_only:
        raise Invalid.at(
            "pharmacy_only",
            "These kits are all of one arm, so whoever unpacks them will know which patients have the "
            "same treatment. "
            "Add kits of another arm, or send them to the unblinded pharmacy only.",
        )
    return mix.shipment_warnings(trial, site, counts, ratios, pharmacy_only=pharmacy_only)


def in_picking_order(trial: Trial, kits: QuerySet[Kit]) -> QuerySet[Kit]:
    """Order the depot's kits so that those to send come first."""
    # A double-blind trial picks at random ("?"). Picking the oldest first would send one arm from an old
    # range of codes and the other from a new one.
    return kits.order_by("?" if trial.is_double_blind else "expires")


def tell_receivers(access: Access, sent: Sequence[Shipment]) -> None:
    """Tell those who can receive these shipments, other than the actor. Each person gets one notice."""
    trial = access.trial
    expected: dict[Person, set[Shipment]] = defaultdict(set)
    for member in holders.memberships(trial, Role.PHARMACIST, Role.INVESTIGATOR):
        if member.person and member.person != access.actor.person:
            covered = (shipment for shipment in sent if member.covers(shipment.site_id))
            expected[member.person].update(each for each in covered if member.role in _receiving_roles(each))
    readers = defaultdict(list)
    for person, theirs in expected.items():
        if theirs:
            readers[frozenset(theirs)].append(person)
    for (first, *others), people in readers.items():
        if others:
            place = f"{len(others) + 1:,} sites"
            name = "a shipment"
            link = reverse("shipments", args=[trial.code])
        else:
            place = str(first.site)
            name = str(first)
            link = reverse("shipment", args=[trial.code, first.number])
        outbox.send(
            people,
            f"{trial}: kits are on their way to {place}",
            f"When {name} arrives, check it and confirm receipt. "
            "Its kits cannot be given to patients until you do.",
            link=link,
            trial_id=trial.pk,
        )


def send(access: Access, new: NewShipment) -> ShipmentRecord:
    """Send kits from the depot to a site, and tell those at the site who can receive them."""
    with preparing_kits(access, Permission.KEEP_DEPOT) as trial:
        site, kits, warnings = review(access, new)
        shipment = trial.shipments.create(
            number=trial.shipments.count() + 1,
            site=site,
            codes=sorted(kit.code for kit in kits),
            pharmacy_only=new.pharmacy_only,
            sent_at=timezone.now(),
        )
        picked = Kit.objects.filter(pk__in=[kit.pk for kit in kits])
        picked.update(site=site, shipment=shipment, status=Kit.Status.TRANSIT)
        tell_receivers(access, [shipment])
        warned = {"warnings": warnings} if warnings else {}
        _record(access, Permission.KEEP_DEPOT, shipment, "kits sent", codes=shipment.codes, **warned)
    record = describe(access, shipment)
    record.warnings = warnings
    return record


def receive(access: Access, number: int, receipt: Receipt) -> Shipment:
    """Put a shipment's kits into the site's stock, and quarantine those that are missing or damaged.

    Sending the same receipt again changes nothing.
    """
    with preparing_kits(access, Permission.RECEIVE_KITS):
        shipment = find_shipment(access, number)
        access.require(Permission.RECEIVE_KITS, shipment.site)
        named = {code.upper() for code in receipt.missing}
        if shipment.status == Status.RECEIVED and named == {code.upper() for code in shipment.missing}:
            return shipment
        # Before the codes are checked, or a blinded member could go on asking which kits it held.
        _require_on_the_way(shipment)
        require_all(receipt.missing, shipment.codes, "missing", "is not part of this shipment.")
        missing = [code for code in shipment.codes if code.upper() in named]
        shipment.missing = missing
        _end(shipment, Status.RECEIVED)
        shipment.kits.update(status=Kit.Status.STOCK)
        shipment.kits.filter(code__in=missing).update(
            quarantine="Missing or damaged on arrival.", held_with_batch=False
        )
        if missing:
            keepers = holders.for_all_sites(access.trial, Role.PHARMACIST)
            _tell(access, shipment, keepers, "arrived with missing or damaged kits")
        _record(access, Permission.RECEIVE_KITS, shipment, "kits received", missing=missing)
        return shipment


def cancel(access: Access, number: int, why: Reason) -> Shipment:
    """Cancel a shipment that is on the way, and return its kits to the depot's stock."""
    with preparing_kits(access, Permission.KEEP_DEPOT):
        shipment = find_shipment(access, number)
        _end(shipment, Status.CANCELLED)
        shipment.kits.update(site=None, shipment=None, status=Kit.Status.STOCK)
        _tell(access, shipment, _receivers(shipment), "was cancelled")
        _record(access, Permission.KEEP_DEPOT, shipment, "shipment cancelled", reason=why.reason)
        return shipment


def _pick_at_depot(trial: Trial, site: Site, new: NewShipment) -> list[Kit]:
    """Choose the usable kits at the depot that a new shipment asks for, or refuse if any are lacking."""
    good_until = Policy.of(trial).good_until(site)
    usable = trial.kits.filter(site=None, quarantine="", expires__gte=good_until)
    if new.codes:
        kits = list(with_codes(usable, new.codes))
        fault = "is not at the depot, or is expired or quarantined."
        require_all(new.codes, (kit.code for kit in kits), "codes", fault)
        return kits
    require_arms(trial, new.arms)
    ordered = in_picking_order(trial, usable)
    kits = []
    for arm, count in new.arms.items():
        found = list(ordered.filter(arm=arm)[:count])
        if len(found) < count:
            raise Conflict.at(
                f"arms.{arm}",
                f"The depot does not have enough usable kits of this arm. It has {len(found):,}.",
            )
        kits += found
    return kits


def _receivers(shipment: Shipment) -> list[Person]:
    """Find the people at a shipment's site who can confirm its receipt."""
    return holders.at_site(shipment.site, *_receiving_roles(shipment))


def _receiving_roles(shipment: Shipment) -> list[Role]:
    return [Role.PHARMACIST] if shipment.pharmacy_only else [Role.PHARMACIST, Role.INVESTIGATOR]


def _tell(access: Access, shipment: Shipment, readers: list[Person], news: str) -> None:
    """Tell the readers, other than the actor, what became of a shipment. `news` follows its name."""
    text = f"Shipment {shipment.number} to {shipment.site} {news}. {access.actor.label} recorded this."
    link = reverse("shipment", args=[access.trial.code, shipment.number])
    others = set(readers) - {access.actor.person}
    announcements.send(access.trial, others, f"shipment {shipment.number} {news}", text, link)


def _require_on_the_way(shipment: Shipment) -> None:
    if shipment.status != Status.SENT:
        raise WrongState(f"This shipment has already been {shipment.status}.")


def _end(shipment: Shipment, status: str) -> None:
    """Mark a shipment as received or cancelled. Refuse unless it is still on the way."""
    _require_on_the_way(shipment)
    shipment.status = status
    shipment.ended_at = timezone.now()
    shipment.save()


def _record(
    access: Access, permission: Permission, shipment: Shipment, action: str, **details: object
) -> None:
    """Take the trial's lock, and record an action on a shipment with its details hidden from blinded readers.

    Call it last, so that enrolment does not wait while the kits are changed.
    """
    # Otherwise each kit's foreign keys are checked at the commit, under the locks.
    connection.check_constraints()
    with acting_on_kits(access, permission, shipment.site):
        access.record(action, site=shipment.site.code, subject=str(shipment), restricted={"kits": details})
