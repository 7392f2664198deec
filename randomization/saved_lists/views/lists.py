"""Pages that show, download and delete a saved list."""

from django.contrib import messages
from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import redirect, render

from randomization.lists import formats, wording
from randomization.lists.runs import runs_test
from randomization.lists.walks import walk_of
from randomization.saved_lists import sealing, storage
from randomization.saved_lists.charts import walk_chart
from randomization.saved_lists.downloads import list_download
from randomization.saved_lists.forms import DownloadForm, ViewForm
from randomization.saved_lists.models import KeptList
from trialsite.accounts.actors import Actor
from trialsite.web.paging import page_of


def one_list(request: HttpRequest, list_id: int) -> HttpResponseBase:
    """Show one stratum of a list with its random walk and runs test, or download or copy the list."""
    row = storage.find_list(Actor.of(request), list_id)
    form = DownloadForm.of(request)
    if form.is_valid():
        with form.catching("format"):
            output = form.document(formats.Output)
            if "copy" in request.POST:
                return _copy_page(request, row, output)
            return list_download(row, output)
    listing = sealing.open_listing(row)
    view = ViewForm(request.GET, listing=listing)
    chosen = view.chosen()
    stratum = listing.strata[chosen.get("stratum", 0)]
    arm = chosen.get("arm", 0)
    entries = page_of(request, list(stratum.entries()), "entries")
    walk = walk_of(listing, stratum, arm)
    test = runs_test(stratum.allocations)
    arm_name = listing.protocol.arms[arm].name
    context = {
        "row": row,
        "listing": listing,
        "form": form,
        "view": view,
        "notes": list(wording.notes(listing)),
        "facts": wording.facts(listing),
        "stratum": listing.name_of(stratum),
        "has_blocks": len(stratum.block_sizes) > 0,
        "page": entries,
        "entries": [(entry, listing.arm_names[entry.allocation]) for entry in entries],
        "walker": arm_name,
        "chart": walk_chart(walk, arm_name),
        "steps": walk.rows()[1:],
        "test": test,
        "meaning": wording.runs_meaning(listing.protocol, test),
    }
    return render(request, "saved_lists/list.html", context)


def delete_list(request: HttpRequest, list_id: int) -> HttpResponse:
    """Ask for confirmation, then delete a list."""
    row = storage.find_list(Actor.of(request), list_id)
    if request.method != "POST":
        return render(request, "saved_lists/delete.html", {"row": row, "spec": sealing.open_spec(row)})
    storage.delete_list(Actor.of(request), list_id)
    messages.success(request, "Deleted the list.")
    return redirect("lists")


def _copy_page(request: HttpRequest, row: KeptList, output: formats.Output) -> HttpResponse:
    """Show the list as tab-separated text. Of the chosen `output`, only its blinding applies."""
    listing = sealing.open_listing(row)
    chunks = formats.render(listing, formats.Output(format="tsv", blinded=output.blinded))
    context = {"row": row, "text": b"".join(chunks).decode(), "blinded": output.blinded}
    return render(request, "saved_lists/copy.html", context)
