"""The pages that generate, upload, label and remove packing runs of kits."""

from collections import Counter

from django.contrib import messages
from django.db.models import Count
from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import redirect, render
from django.template.defaultfilters import pluralize

from randomization.kits import labels, runs
from randomization.kits.access import require_kits, visible_kits
from randomization.kits.forms import KitFileForm, LabelsForm, OrderForm
from randomization.kits.kit_file import KitFile, read_kits
from randomization.kits.spec import Added, NewKits, Order
from trialsite.documents import load_json, parse
from trialsite.errors import WrongState
from trialsite.trials.access import Access
from trialsite.trials.decorators import trial_page
from trialsite.trials.definition import Reason
from trialsite.trials.roles import Permission
from trialsite.web.downloads import file_download
from trialsite.web.forms import ReasonForm
from trialsite.web.paging import ROWS, page_of


@trial_page(Permission.READ_KITS)
def run_list(request: HttpRequest, access: Access) -> HttpResponse:
    """List the packing runs that have kits which the member may see."""
    return render(request, "kits/runs.html", {"page": page_of(request, runs.runs(access))})


@trial_page(Permission.KEEP_KITS)
def generate(request: HttpRequest, access: Access) -> HttpResponse:
    """Make a packing run of kits with random codes."""
    require_kits(access.trial)
    form = OrderForm.of(request, access=access)
    if not form.arms:
        raise WrongState("The coordinator has to add the trial's arms first.")
    if form.is_valid():
        with form.catching():
            order = parse(Order, form.order())
            return _show_added(request, access, runs.generate(access, order))
    lead = (
        "Each kit gets a random code. If you need no kits of an arm, leave its boxes blank. "
        "You can print the labels on the next page."
    )
    context = {
        "form": form,
        "title": "Generate kits",
        "lead": lead,
        "back": "kits",
        "button": "Generate the kits",
    }
    return render(request, "form_page.html", context)


@trial_page(Permission.KEEP_KITS)
def upload(request: HttpRequest, access: Access) -> HttpResponse:
    """Read a file of kits and show it for checking, and add the kits once that is confirmed.

    The preview page sends the kits back in the field `previewed`, so the file is not stored.
    """
    require_kits(access.trial)
    if "previewed" in request.POST:
        previewed = str(request.POST["previewed"]).encode()
        new = parse(NewKits, load_json(previewed))
        return _show_added(request, access, runs.add(access, new.kits))
    form = KitFileForm.of(request)
    if form.is_valid():
        with form.catching("file"):
            date_order = form.cleaned_data["order"] or None
            kit_file = read_kits(access, form.cleaned_data["file"], date_order)
            return _preview(request, access, kit_file)
    context = {"form": form, "title": "Upload kits", "back": "kits", "button": "Preview"}
    return render(request, "form_page.html", context)


@trial_page(Permission.READ_KITS)
def run(request: HttpRequest, access: Access, number: int) -> HttpResponseBase:
    """Show a packing run's kits by arm, batch and expiry date, or download its labels."""
    found = runs.find_run(access, number)
    form = LabelsForm.of(request)
    if form.is_valid():
        with form.catching("note"):
            printing = form.document(labels.Printing, run=number, part=request.POST.get("part", 1))
            name = f"{access.trial}-labels-{number}-{printing.part}.pdf"
            return file_download(name, labels.labels_pdf(access, printing))
    kits = visible_kits(access).filter(run=found)
    counts = kits.values_list("arm", "batch", "expires").annotate(Count("pk"))
    groups = []
    for arm, batch, expires, count in counts.order_by("arm", "expires", "batch")[:ROWS]:
        groups.append((found.arms[arm], batch, expires, count))
    context = {
        "run": found,
        "form": form,
        "groups": groups,
        "parts": range(1, labels.parts(found.size) + 1),  # type: ignore[attr-defined]
        "per_file": labels.PER_FILE,
    }
    return render(request, "kits/run.html", context)


@trial_page(Permission.KEEP_KITS)
def remove(request: HttpRequest, access: Access, number: int) -> HttpResponse:
    """Remove a packing run that was entered wrongly."""
    found = runs.find_run(access, number)
    form = ReasonForm.of(request)
    if form.is_valid():
        with form.catching():
            runs.remove(access, number, form.document(Reason))
            messages.success(request, f"Removed {found}.")
            return redirect("kit-runs", access.trial.code)
    lead = "Use this for kits that were entered wrongly. They are deleted, and their codes can be used again."
    context = {"form": form, "title": f"Remove {found}", "lead": lead, "back": "kit-runs", "grave": True}
    return render(request, "form_page.html", context | {"button": "Remove these kits"})


def _preview(request: HttpRequest, access: Access, kit_file: KitFile) -> HttpResponse:
    """Show a file's kits for checking, counted by arm, batch, expiry date and site."""
    arms = {arm.code: str(arm) for arm in access.trial.arm_list}
    groups = Counter((arms[kit.arm], kit.batch, kit.expires, kit.site or "Depot") for kit in kit_file.kits)
    context = {
        "read": kit_file,
        "groups": sorted(groups.items())[:ROWS],
        "more": max(len(groups) - ROWS, 0),
        "previewed": NewKits(kits=tuple(kit_file.kits)).model_dump_json(exclude_none=True),
    }
    return render(request, "kits/preview.html", context)


def _show_added(request: HttpRequest, access: Access, added: Added) -> HttpResponse:
    """Report the kits that were added, with any warnings, and go to their packing run."""
    messages.success(request, f"Added {added.added:,} kit{pluralize(added.added)}.")
    for warning in added.warnings:
        messages.warning(request, warning)
    return redirect("kit-run", access.trial.code, added.run)
