"""Pages on which a statistician uploads a trial's list, and sees how much of it is left."""

from collections import Counter

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_POST

from randomization.list_import import Mapping, layout_of
from randomization.uploaded_lists import entries, pending, review, shortage, stocks
from randomization.uploaded_lists.forms import ColumnsForm, ConfirmForm, FileForm, ValuesForm
from randomization.uploaded_lists.garbage import without_full_collections
from randomization.uploaded_lists.targets import target_of
from trialsite.errors import Invalid
from trialsite.trials.access import Access
from trialsite.trials.decorators import trial_page
from trialsite.trials.roles import Permission
from trialsite.web.paging import page_of

PREVIEW_ROWS = 8


@trial_page(Permission.KEEP_LISTS)
def stock(request: HttpRequest, access: Access) -> HttpResponse:
    """Show the entries left in each stratum, and the uploads so far."""
    strata = stocks.strata_left(access)
    parts = entries.parts(access.trial).defer("content")
    context = {
        "factors": [factor.name for factor in target_of(access.trial).strata],
        "page": page_of(request, strata),
        "states": dict(Counter(stratum.state for stratum in strata)),
        "parts": [(part, sum(part.sizes.values())) for part in parts],
        "unfinished": pending.exists(access),
        "low_share": 1 / shortage.PARTS,
        "low_count": shortage.FEW,
    }
    return render(request, "uploaded_lists/stock.html", context)


@trial_page(Permission.KEEP_LISTS)
@without_full_collections()
def upload(request: HttpRequest, access: Access) -> HttpResponse:
    """Read a list's file, and hold it as an unfinished upload."""
    entries.require_can_upload(access.trial)
    target = target_of(access.trial)
    form = FileForm.of(request)
    if form.is_valid():
        with form.catching("file"):
            pending.start_upload(access, form.cleaned_data["file"])
            return redirect("list-columns", access.trial.code)
    context = {
        "form": form,
        "target": target,
        "title": "Extend the list" if entries.parts(access.trial).exists() else "Upload the list",
        "back": "uploaded-list",
        "button": "Preview",
    }
    return render(request, "uploaded_lists/upload.html", context)


@trial_page(Permission.KEEP_LISTS)
@without_full_collections()
def columns(request: HttpRequest, access: Access) -> HttpResponse:
    """Ask which columns hold the arms, the codes and the strata. This is step 1."""
    held = pending.read(access)
    form = ColumnsForm.of(request, held=held)
    if form.is_valid():
        with form.catching():
            pending.remap(access, held, form.mapping())
            return redirect("list-values", access.trial.code)
    table = held.table
    context = {"form": form, "file": table, "rows": table.rows[:PREVIEW_ROWS], "layout": layout_of(table)}
    return render(request, "uploaded_lists/columns.html", context)


@trial_page(Permission.KEEP_LISTS)
@without_full_collections()
def values(request: HttpRequest, access: Access) -> HttpResponse:
    """Ask which arm or level each value means, until all are matched. This is step 2."""
    held = pending.read(access)
    form = ValuesForm.of(request, held=held)
    if not all(group.column for group in form.groups):
        return redirect("list-columns", access.trial.code)
    if form.is_valid():
        remapped = pending.remap(access, held, form.mapping())
        if _is_complete(remapped.mapping):
            return redirect("check-list", access.trial.code)
        messages.info(request, "Saved. There are more values to match.")
        return redirect("list-values", access.trial.code)
    return render(request, "uploaded_lists/values.html", {"form": form})


@trial_page(Permission.KEEP_LISTS)
@without_full_collections()
def check(request: HttpRequest, access: Access) -> HttpResponse:
    """Show the list's counts and warnings, and add its entries on confirmation. This is step 3."""
    form = ConfirmForm.of(request)
    if form.is_valid():
        with form.catching():
            part = review.confirm(access, form.cleaned_data["reviewed"])
            messages.success(request, f"Added {sum(part.sizes.values()):,} entries to the list.")
            return redirect("uploaded-list", access.trial.code)
    held = pending.read(access)
    try:
        found = review.review(access, held)
    except Invalid as refusal:
        return render(request, "uploaded_lists/check.html", {"fault": refusal.detail})
    counts = found.by_arm
    arms = []
    for arm in held.target.arms:
        values_in_file = [value for value, code in held.mapping.arms.items() if code == arm.code]
        arms.append((arm, values_in_file, counts[arm.code]))
    stratum_count = len({entry.levels for entry in found.entries}) if held.target.strata else 0
    context = {
        "form": form,
        # The page confirms the list that it shows now, not the one that a refused form named.
        "confirmation": ConfirmForm(initial={"reviewed": found.digest}, auto_id=False),
        "review": found,
        "arms": arms,
        "mapping": held.mapping,
        "strata": stratum_count,
    }
    return render(request, "uploaded_lists/check.html", context)


@require_POST
@trial_page(Permission.KEEP_LISTS)
def cancel(request: HttpRequest, access: Access) -> HttpResponse:
    """Delete this member's unfinished upload."""
    pending.drop(access)
    messages.success(request, "Cancelled the upload. No data from the file is kept.")
    return redirect("uploaded-list", access.trial.code)


@trial_page(Permission.KEEP_LISTS)
def discard(request: HttpRequest, access: Access) -> HttpResponse:
    """Ask for confirmation, then delete a draft trial's list."""
    if request.method == "POST":
        entries.discard_entries(access)
        messages.success(request, "Discarded the list.")
        return redirect("uploaded-list", access.trial.code)
    context = {
        "title": "Discard the list?",
        "lead": "All its entries will be deleted. The trial cannot be activated until it has another list.",
        "back": "uploaded-list",
        "button": "Discard the list",
        "grave": True,
    }
    return render(request, "form_page.html", context)


def _is_complete(mapping: Mapping) -> bool:
    """Tell whether every value in the file is matched to an arm or a level."""
    meanings = list(mapping.arms.values())
    for factor in mapping.strata.values():
        meanings.extend(factor.levels.values())
    return all(meanings)
