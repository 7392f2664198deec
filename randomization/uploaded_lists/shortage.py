"""When a stratum counts as running low, and the notices about it. They name no arm, code or position."""

from collections.abc import Mapping, Sequence

from django.db.models.fields.json import KeyTransform
from django.urls import reverse

from randomization.methods import stratum_key
from randomization.uploaded_lists import entries
from trialsite.notices import outbox
from trialsite.trials import holders
from trialsite.trials.models import Trial
from trialsite.trials.roles import Role

FEW = 5
PARTS = 5


def low_mark(uploads: Sequence[int]) -> int:
    """A stratum is low with so many entries left, given how many each upload brought it.

    It follows the last upload, so that a stratum which was extended passes it again.
    """
    return max(FEW, uploads[-1] // PARTS)


def warn_if_low(trial: Trial, levels: Mapping[str, str], used: int) -> None:
    """In the transaction that used the entry. Entries go one by one, so each mark is met exactly once."""
    sizes = entries.parts(trial).values_list(KeyTransform(stratum_key(levels, levels), "sizes"), flat=True)
    uploads = [size for size in sizes if size]
    left = sum(uploads) - used
    at_first_use = sum(uploads) - 1
    if left not in (0, min(low_mark(uploads), at_first_use)):
        return
    where = "; ".join(f"{factor}: {level}" for factor, level in levels.items())
    subject = (
        f"{trial}: the uploaded list is {'running low' if left else 'used up'}"
        + " in a stratum" * bool(where)
    )
    effect = (
        "Once it is used up, patients who need it cannot be randomized."
        if left
        else "Patients who need it cannot be randomized until it is extended."
    )
    outbox.send(
        holders.for_all_sites(trial, Role.STATISTICIAN),
        subject,
        f"The stratum is {where}. " * bool(where) + f"{effect} Upload more entries.",
        link=reverse("uploaded-list", args=[trial.code]),
        trial_id=trial.pk,
    )
    outbox.send(
        holders.for_all_sites(trial, Role.COORDINATOR),
        subject,
        f"{effect} Make sure that the trial's statistician uploads more entries.",
        trial_id=trial.pk,
    )
