"""The pharmacist's pages about what is where."""

from django.contrib import messages
from django.http import HttpRequest, HttpResponse, StreamingHttpResponse
from django.shortcuts import redirect, render
from django.template.defaultfilters import pluralize

from randomization.kits import listing, quarantine, stock
from randomization.kits.access import require_kits, visible_kits
from randomization.kits.forms import KitFilter, LimitsForm, QuarantineForm
from randomization.kits.listing import KitRecord, Search
from trialsite.trials.access import Access
from trialsite.trials.decorators import trial_page
from trialsite.trials.models import Trial
from trialsite.trials.roles import Permission
from trialsite.web.downloads import csv_download
from trialsite.web.paging import page_of, sorted_page

MOST_NAMED = 20

# Not the arm, which would give totals.
KIT_COLUMNS = {"code": "code", "status": "standing", "site": "site__code", "expires": "expires"}


@trial_page(Permission.READ_SHIPMENTS)
def overview(request: HttpRequest, access: Access) -> HttpResponse:
    require_kits(access.trial)
    if not access.may(Permission.READ_KITS):
        return redirect("shipments", access.trial.code)
    places = stock.read(access)
    page = page_of(request, sorted(places, key=lambda place: (bool(place.site), not place.concerns)))
    context = {
        "page": page,
        "rows": [_row(place, access.trial) for place in page],
        "concerned": [place for place in page if place.concerns],
        "has_kits": visible_kits(access).exists(),
        "limits": stock.limits(access.trial),
    }
    return render(request, "kits/stock.html", context)


@trial_page(Permission.READ_KITS)
def kit_list(request: HttpRequest, access: Access) -> HttpResponse:
    table = sorted_page(request, listing.find(access, listing.parse_search(Search, request.GET)), KIT_COLUMNS)
    context = {
        "search": KitFilter(request.GET),
        **table,
        "kits": list(map(listing.describe, table["page"])),
    }
    return render(request, "kits/list.html", context)


@trial_page(Permission.READ_KITS)
def kits_csv(request: HttpRequest, access: Access) -> StreamingHttpResponse:
    rows = listing.export(access, listing.parse_search(Search, request.GET))
    return csv_download(f"{access.trial}-kits.csv", list(KitRecord.model_fields), rows)


@trial_page(Permission.KEEP_KITS)
def hold_or_release(request: HttpRequest, access: Access) -> HttpResponse:
    require_kits(access.trial)
    form = QuarantineForm.of(request, access=access)
    releasing = "release" in request.POST
    if form.is_valid():
        with form.catching():
            done = (quarantine.release if releasing else quarantine.hold)(
                access, form.document(quarantine.Selection)
            )
            verb = "Released" if releasing else "Quarantined"
            messages.success(request, f"{verb} {done.changed:,} kit{pluralize(done.changed)}.")
            if done.given and not releasing:
                more = " and others. Find them under All kits" if done.given[MOST_NAMED:] else ""
                named = ", ".join(done.given[:MOST_NAMED])
                messages.warning(request, f"Already given to patients, and so not held back: {named}{more}.")
            return redirect("kits", access.trial.code)
    return render(request, "kits/quarantine.html", {"form": form})


@trial_page(Permission.KEEP_DEPOT)
def limits(request: HttpRequest, access: Access) -> HttpResponse:
    require_kits(access.trial)
    form = LimitsForm.of(request, initial=stock.limits(access.trial).model_dump())
    if form.is_valid():
        with form.catching():
            stock.set_limits(access, form.document(stock.Limits))
            messages.success(request, "Saved the limits.")
            return redirect("kits", access.trial.code)
    return render(request, "form_page.html", {"form": form, "title": "Warnings and expiry", "back": "kits"})


def _row(place: stock.Place, trial: Trial) -> tuple[object, ...]:
    by_arm = [(place.usable[arm.code], place.on_the_way[arm.code]) for arm in trial.arm_list]
    return place, by_arm, place.quarantined.total(), place.expired.total()
