"""Recording in the trail that a site was refused a kit."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta

from django.db import transaction
from django.db.models import Max, QuerySet

from randomization.kits.shelf import KitRefused, NoStock
from trialsite.audit.models import Entry
from trialsite.trials.access import Access
from trialsite.trials.models import Trial

# For this long a refusal shows that a site needs kits, whatever its dates say.
REMEMBERED = timedelta(days=30)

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


def sites_refused_later_kits(trials: Iterable[Trial], since: datetime) -> set[tuple[int, str]]:
    """Give the trial's id and the code of each site where a later kit has been refused since then."""
    refused = _refusals(trials, _LATER_KIT).filter(at__gte=since)
    return set(refused.values_list("chain", "site"))


def last_refused_enrolments(trials: Iterable[Trial]) -> dict[tuple[int, str], datetime]:
    """Map a trial's id and a site's code to when an enrolment was last refused there for lack of kits."""
    return _latest(_refusals(trials, _ENROLMENT))


def last_refused_later_kits(trials: Iterable[Trial], since: datetime) -> dict[tuple[int, str], datetime]:
    """Do the same for later kits, but only where the trail shows blinded readers the cause."""
    return _latest(_refusals(trials, _LATER_KIT).filter(at__gte=since, details__contains=NoStock.cause))


def _latest(refusals: QuerySet[Entry]) -> dict[tuple[int, str], datetime]:
    latest = refusals.values_list("chain", "site").annotate(Max("at"))
    return {(trial_id, site_code): at for trial_id, site_code, at in latest}


def _refusals(trials: Iterable[Trial], needed_for: str) -> QuerySet[Entry]:
    chains = [trial.pk for trial in trials]
    return Entry.objects.filter(chain__in=chains, action=_REFUSED, details__contains=needed_for)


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
