"""Judges whether uploaded lists will last, for several trials in a fixed number of queries.

The answer names no stratum and no position. It says no more than the notices in `shortage` do.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from itertools import product
from typing import Literal, NamedTuple

from randomization import vault
from randomization.methods import SITE, Uploaded, list_key, parse_method, stratum_key
from randomization.models import DraftMethod, ListPart, Scheme
from randomization.plans import read_plan
from randomization.uploaded_lists.entries import list_basis
from randomization.uploaded_lists.shortage import warning_mark
from trialsite.trials.models import Trial

Outlook = Literal["missing", "used up", "low"]
# The number of entries that each upload brought to each stratum.
_Uploads = dict[str, list[int]]


class ListShape(NamedTuple):
    """The factors that divide a list, and the version of the method with which it began."""

    strata: Sequence[str]
    counts_from: int


def trials_with_lists(trials: Collection[Trial]) -> dict[Trial, ListShape]:
    """Pick the trials whose method is an uploaded list. No other list runs out."""
    by_id = {trial.pk: trial for trial in trials}
    found = {}
    drafts = DraftMethod.objects.filter(trial__in=[trial.pk for trial in trials if trial.is_draft])
    for trial_id, document in drafts.filter(document__name="uploaded").values_list("trial", "document"):
        found[by_id[trial_id]] = ListShape(parse_method(document).strata, 1)
    commitments = [trial.commitment for trial in trials if not trial.is_draft]
    # The text is searched only so that the other plans need not be parsed.
    schemes = Scheme.objects.filter(trial__in=by_id, commitment__in=commitments, plan__contains='"uploaded"')
    for trial_id, text in schemes.values_list("trial", "plan"):
        plan = read_plan(text)
        if isinstance(plan.method, Uploaded):
            found[by_id[trial_id]] = ListShape(plan.method.strata, plan.counts_from)
    return found


def outlooks(
    lists: Mapping[Trial, ListShape], site_codes: Mapping[Trial, Sequence[str]]
) -> dict[Trial, Outlook]:
    """Say what is wrong with each list, in the strata of these sites. A list that will last is left out."""
    uploads = _uploads(lists)
    wanted = {
        trial.pk: (lists[trial].counts_from, [list_key(stratum) for stratum in its_uploads])
        for trial, its_uploads in uploads.items()
    }
    records = vault.read_records_of_each(wanted)
    found: dict[Trial, Outlook] = {}
    for trial, (strata, _) in lists.items():
        if trial not in uploads:
            found[trial] = "missing"
            continue
        levels = {SITE: site_codes[trial]} | {factor.code: factor.labels for factor in trial.factor_list}
        # This ends at the first stratum without entries, so it visits no more strata than were uploaded.
        for combination in product(*(levels.get(code, ()) for code in strata)):
            stratum = stratum_key(strata, dict(zip(strata, combination, strict=True)))
            sizes = uploads[trial].get(stratum, [])
            left = sum(sizes) - records.get((trial.pk, list_key(stratum)), {}).get("used", 0)
            if left <= 0:
                found[trial] = "used up"
                break
            if left <= warning_mark(sizes) and not _is_enough_to_finish(trial, left):
                found[trial] = "low"
    return found


def _uploads(lists: Mapping[Trial, ListShape]) -> dict[Trial, _Uploads]:
    """Read the sizes of the uploads that make up each trial's present list."""
    by_basis = {
        list_basis(trial.pk, counts_from, [arm.code for arm in trial.open_arms], strata): trial
        for trial, (strata, counts_from) in lists.items()
    }
    uploads: dict[Trial, _Uploads] = {}
    parts = ListPart.objects.filter(trial__in=lists, basis__in=by_basis)
    for basis, sizes in parts.values_list("basis", "sizes"):
        of_trial = uploads.setdefault(by_basis[basis], defaultdict(list))
        for stratum, size in sizes.items():
            of_trial[stratum].append(size)
    return uploads


def _is_enough_to_finish(trial: Trial, left: int) -> bool:
    """Say whether a stratum would last even if every patient who is still wanted fell in it."""
    goals = [goal for goal in (trial.target, trial.cap) if goal and goal > trial.enrolled]
    return bool(goals) and trial.enrolled + left >= min(goals)
