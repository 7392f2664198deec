"""When a stratum counts as running low, and the notices about it. They name no arm, code or position."""

from collections.abc import Mapping, Sequence

from django.db.models.fields.json import KeyTransform
from django.urls import reverse

from randomization.methods import SITE, stratum_key
from trialsite.notices import outbox
from trialsite.trials import holders
from trialsite.trials.models import Trial
from trialsite.trials.roles import Role

# A stratum is low when five entries are left, or a fifth of its last upload if that is more.
FEW = 5
PARTS = 5


def low_mark(uploads: Sequence[int]) -> int:
    """Give the number of entries left at which a stratum is low, from how many each upload brought it.

    The mark follows the last upload, so that a stratum which was extended passes it again.
    """
    return max(FEW, uploads[-1] // PARTS)


def warning_mark(uploads: Sequence[int]) -> int:
    """Give the number of entries left at which members are warned.

    A very short stratum is below its `low_mark` from the start, so it is reported when it is first used.
    """
    return min(low_mark(uploads), sum(uploads) - 1)


def warn_if_low(trial: Trial, basis: str, levels: Mapping[str, str], used: int) -> None:
    """Send notices if the stratum with these `levels` has just become low, or has just been used up.

    Call it in the transaction that used the entry. Entries go one by one, so each mark is met exactly once.
    """
    size_of_stratum = KeyTransform(stratum_key(levels, levels), "sizes")
    sizes = trial.list_parts.filter(basis=basis).values_list(size_of_stratum, flat=True)
    uploads = [size for size in sizes if size]
    left = sum(uploads) - used
    if left in (0, warning_mark(uploads)):
        _send_notices(trial, levels, is_used_up=left == 0)


def _send_notices(trial: Trial, levels: Mapping[str, str], *, is_used_up: bool) -> None:
    """Tell the statisticians and coordinators. Only the statisticians learn which stratum it is."""
    if is_used_up:
        subject = f"{trial}: the uploaded list is used up"
        effect = "Patients who need it cannot be randomized until it is extended."
    else:
        subject = f"{trial}: the uploaded list is running low"
        effect = "Once it is used up, patients who need it cannot be randomized."
    for_statisticians = f"{effect} Upload more entries."
    if levels:
        subject += " in a stratum"
        names = {SITE: "Site"} | {factor.code: factor.name for factor in trial.factor_list}
        stratum = "; ".join(f"{names[code]}: {level}" for code, level in levels.items())
        for_statisticians = f"The stratum is {stratum}. {for_statisticians}"
    outbox.send(
        holders.for_all_sites(trial, Role.STATISTICIAN),
        subject,
        for_statisticians,
        link=reverse("uploaded-list", args=[trial.code]),
        trial_id=trial.pk,
    )
    outbox.send(
        holders.for_all_sites(trial, Role.COORDINATOR),
        subject,
        f"{effect} Make sure that the trial's statistician uploads more entries.",
        trial_id=trial.pk,
    )
