"""Sending the shipments of a resupply: all of them, or none."""

import hashlib
from collections import Counter
from collections.abc import Sequence
from itertools import islice
from typing import Annotated, NamedTuple

from django.db import connection
from django.utils import timezone
from pydantic import Field, StrictBool

from randomization.kits import closed_arms, secrecy, shipments
from randomization.kits.access import acting_on_kits, preparing_kits, require_arms, require_kit_access
from randomization.kits.models import Policy, Resupply, Shipment
from randomization.kits.resupply import reading, staleness
from randomization.kits.resupply.proposals import AFTER_A_RESTORE, MAX_SHIPMENTS
from randomization.kits.spec import MAX_AT_ONCE
from trialsite.audit import trail
from trialsite.documents import NOT_BOOLEAN, Document, Label, canonical
from trialsite.documents.text import Spellings
from trialsite.errors import Conflict, Invalid, NotFound, TooLarge, WrongState
from trialsite.trials.access import Access
from trialsite.trials.definition import MAX_ARMS, SiteCode
from trialsite.trials.models import Site, Trial
from trialsite.trials.roles import Permission

_DISPATCH = """
    UPDATE kits_kit SET status = 'transit', shipment_id = shipment.id, site_id = shipment.site_id
    FROM unnest(%s::bigint[], %s::bigint[]) AS packed (kit_id, shipment_id)
    JOIN kits_shipment shipment ON shipment.id = packed.shipment_id
    WHERE kits_kit.id = packed.kit_id
"""

Kits = Annotated[int, Field(ge=0, le=MAX_AT_ONCE), NOT_BOOLEAN]


class PlannedShipment(Document):
    """The kits for one site in a resupply. A site without any gets no shipment."""

    site: SiteCode
    arms: Annotated[dict[Label, Kits], Field(max_length=MAX_ARMS)] = Field(
        description="How many kits of each arm to pick from the depot."
    )
    pharmacy_only: StrictBool = Field(False, description="Hide the shipment from blinded members.")


class NewResupply(Document):
    """A proposal's shipments, as they are or changed."""

    key: Label = Field(description="The proposal's `key`.")
    shipments: Annotated[tuple[PlannedShipment, ...], Field(max_length=MAX_SHIPMENTS)]


class Parcel(NamedTuple):
    """A checked shipment, before its kits are picked."""

    site: Site
    counts: Counter[str]
    pharmacy_only: bool
    warnings: list[str]


class Sent(NamedTuple):
    """A resupply. It is not `is_new` if the same request had already sent it."""

    resupply: Resupply
    is_new: bool
    warnings: list[str]


def review(access: Access, new: NewResupply) -> list[str]:
    """Check a resupply and give its warnings, without storing anything. One that was sent has none."""
    require_kit_access(access, Permission.KEEP_DEPOT)
    _require_reconciled(access.trial)
    try:
        staleness.require_current(access.trial, new.key)
    except staleness.StaleProposal:
        if _sent_before(access.trial, new):
            return []
        raise
    return _warnings(_parcels(access.trial, new))


def send(access: Access, new: NewResupply) -> Sent:
    """Send a shipment to each site, and tell those who can receive them. A repeated request sends nothing."""
    with preparing_kits(access, Permission.KEEP_DEPOT) as trial:
        if earlier := _sent_before(trial, new):
            return Sent(earlier, is_new=False, warnings=[])
        _require_reconciled(trial)
        design = staleness.design_of(trial)
        staleness.require_current(trial, new.key)
        parcels = _parcels(trial, new)
        resupply = trial.resupplies.create(
            number=trial.resupplies.count() + 1, at=timezone.now(), request_digest=_digest(new)
        )
        sent = _store(resupply, parcels)
        shipments.tell_receivers(access, sent)
        acts = [_act(shipment, resupply, parcel) for shipment, parcel in zip(sent, parcels, strict=True)]
        # Otherwise each kit's foreign keys are checked at the commit, under the locks.
        connection.check_constraints()
        with acting_on_kits(access, Permission.KEEP_DEPOT) as locked:
            if staleness.design_of(locked) != design:
                raise staleness.StaleProposal
            trail.record_many(access.actor, trial.pk, acts)
    return Sent(resupply, is_new=True, warnings=_warnings(parcels))


def find(access: Access, number: int) -> Resupply:
    """Find a resupply that was sent, or refuse."""
    require_kit_access(access, Permission.KEEP_DEPOT)
    if found := access.trial.resupplies.filter(number=number).first():
        return found
    raise NotFound("There is no such resupply.")


def shipments_of(resupply: Resupply) -> list[Shipment]:
    return list(resupply.shipments.select_related("site").order_by("number"))


def _require_reconciled(trial: Trial) -> None:
    if trial.restored_at:
        raise WrongState(AFTER_A_RESTORE)


def _digest(new: NewResupply) -> str:
    """Hash what a request asks for. The order of its sites, and any zeros, make no difference."""
    asked = [
        (planned.site, sorted((+Counter(planned.arms)).items()), planned.pharmacy_only)
        for planned in new.shipments
        if any(planned.arms.values())
    ]
    return hashlib.sha256(canonical([new.key, sorted(asked)])).hexdigest()


def _sent_before(trial: Trial, new: NewResupply) -> Resupply | None:
    return trial.resupplies.filter(request_digest=_digest(new)).first()


def _parcels(trial: Trial, new: NewResupply) -> list[Parcel]:
    """Check each shipment as a single one is checked, and refuse with the faults of them all."""
    sites = Spellings((site.code, site) for site in trial.sites.all())
    ratios = closed_arms.ratios_to_mix(trial)
    is_secrecy_advised = secrecy.is_advised(trial)
    faults: dict[str, list[str]] = {}
    parcels: dict[int, Parcel] = {}
    for index, planned in enumerate(new.shipments):
        site = sites.find(planned.site)
        if site is None:
            faults[f"shipments.{index}.site"] = [f"{trial} has no site {planned.site}."]
        elif site.pk in parcels:
            faults[f"shipments.{index}.site"] = [f"{site} is given twice."]
        elif counts := +Counter(planned.arms):
            try:
                require_arms(trial, counts)
                warnings = shipments.check_mix(
                    trial, site, counts, ratios, pharmacy_only=planned.pharmacy_only
                )
                if is_secrecy_advised and not planned.pharmacy_only:
                    warnings.append(secrecy.WARNING)
                parcels[site.pk] = Parcel(site, counts, planned.pharmacy_only, warnings)
            except Invalid as refusal:
                faults |= {f"shipments.{index}.{place}": texts for place, texts in refusal.fields.items()}
    if faults:
        raise Invalid.of(faults)
    if not parcels:
        raise Invalid.at("shipments", "Give a number of kits for at least one site.")
    if sum(parcel.counts.total() for parcel in parcels.values()) > MAX_AT_ONCE:
        raise TooLarge(f"One resupply can hold at most {MAX_AT_ONCE:,} kits.")
    # A proposal has the sites that are worst off first. Blinded members see the shipments' numbers, so those
    # must not follow it.
    return [parcels[site_id] for site_id in sorted(parcels)]


def _warnings(parcels: Sequence[Parcel]) -> list[str]:
    """Give each warning with its site. The one that all shipments can share is given once."""
    warnings = [
        f"{parcel.site}: {text}" for parcel in parcels for text in parcel.warnings if text != secrecy.WARNING
    ]
    if seen := [parcel.site for parcel in parcels if secrecy.WARNING in parcel.warnings]:
        warnings.append(f"{secrecy.named(seen)}: {secrecy.WARNING}")
    return warnings


def _store(resupply: Resupply, parcels: Sequence[Parcel]) -> list[Shipment]:
    """Pick the kits, store a shipment for each parcel, and put its kits on the way."""
    trial = resupply.trial
    picked = _pick_at_depot(trial, sum((parcel.counts for parcel in parcels), Counter[str]()))
    piles = {arm: iter(kits) for arm, kits in picked.items()}
    sent = []
    kit_ids = []
    for number, parcel in enumerate(parcels, start=trial.shipments.count() + 1):
        kits = [kit for arm, count in parcel.counts.items() for kit in islice(piles[arm], count)]
        shipment = Shipment(
            trial=trial,
            resupply=resupply,
            number=number,
            site=parcel.site,
            codes=sorted(code for _, code in kits),
            pharmacy_only=parcel.pharmacy_only,
            sent_at=resupply.at,
        )
        sent.append(shipment)
        kit_ids += [kit_id for kit_id, _ in kits]
    Shipment.objects.bulk_create(sent)
    shipment_ids = [shipment.pk for shipment in sent for _ in shipment.codes]
    with connection.cursor() as cursor:
        cursor.execute(_DISPATCH, [kit_ids, shipment_ids])
    return sent


def _pick_at_depot(trial: Trial, wanted: Counter[str]) -> dict[str, list[tuple[int, str]]]:
    """Give the id and the code of so many lasting kits of each arm, or refuse if the depot lacks any."""
    lasting = reading.lasting_kits(trial, Policy.of(trial)).filter(site=None)
    ordered = shipments.in_picking_order(trial, lasting)
    picked = {}
    faults = []
    for arm, count in wanted.items():
        picked[arm] = list(ordered.filter(arm=arm).values_list("pk", "code")[:count])
        if len(picked[arm]) < count:
            faults.append(
                f"The depot is short of {trial.arm_with_code(arm).name}: these shipments need {count:,}, "
                f"and it has {len(picked[arm]):,} that last long enough."
            )
    if faults:
        raise Conflict.of({"shipments": faults})
    return picked


def _act(shipment: Shipment, resupply: Resupply, parcel: Parcel) -> trail.Act:
    """Make a shipment's entry for the trail. To a blinded reader it looks like that of any shipment."""
    details: dict[str, object] = {"codes": shipment.codes, "resupply": resupply.number}
    if parcel.warnings:
        details["warnings"] = parcel.warnings
    return trail.Act("kits sent", shipment.site.code, str(shipment), restricted={"kits": details})
