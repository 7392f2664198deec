"""Recording in the trail that a site was refused a kit."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime

from django.db import transaction

from randomization.kits.shelf import KitRefused
from trialsite.audit.models import Entry
from trialsite.trials.access import Access
from trialsite.trials.models import Site, Trial

_REFUSED = "kit refused"
_LATER_KIT = "a later kit"
_ENROLMENT = "an enrolment"


@contextmanager
def recorded(access: Access, patient_number: int | None = None) -> Iterator[None]:
    """Record a `KitRefused` that the block raises, and raise it again.

    Open it outside the request's transaction, so that the entry stays when that is rolled back.
    `patient_number` is that of a patient who needs a later kit, and None at an enrolment.
    """
    try:
        yield
    except KitRefused as refusal:
        with transaction.atomic():
            _record(access, refusal, patient_number)
        raise


def sites_refused_later_kits(trial: Trial, since: datetime) -> set[str]:
    """Give the codes of the sites at which a patient has been refused a later kit since then."""
    refused = Entry.objects.filter(chain=trial.pk, action=_REFUSED, at__gte=since)
    return set(refused.filter(details__contains=_LATER_KIT).values_list("site", flat=True))


def was_enrolment_refused(site: Site, *, since: datetime | None) -> bool:
    """Say whether an enrolment at the site has been refused for lack of kits, since then or ever."""
    refused = Entry.objects.filter(chain=site.trial_id, action=_REFUSED, site=site.code)
    if since:
        refused = refused.filter(at__gt=since)
    return refused.filter(details__contains=_ENROLMENT).exists()


def _record(access: Access, refusal: KitRefused, patient_number: int | None) -> None:
    """Write the trail entry, in which blinded readers see neither the arms nor the patient.

    A pharmacist is refused only for the patient's own arm, so naming the patients would group them by arm.
    """
    details = {"needed for": _LATER_KIT if patient_number else _ENROLMENT}
    secret: dict[str, object] = {"arms": refusal.arms}
    if patient_number:
        secret["patient"] = patient_number
    if patient_number and access.trial.stopped_arms.exists():
        # The cause would let a blinded reader count each site's patients in the stopped arm.
        secret["cause"] = refusal.cause
    else:
        details["cause"] = refusal.cause
    access.record(_REFUSED, site=refusal.site.code, details=details, restricted={"kits": secret})
