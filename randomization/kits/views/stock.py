"""The pages that show the stock of kits, quarantine kits, and set when to warn."""

from django.contrib import messages
from django.http import HttpRequest, HttpResponse, StreamingHttpResponse
from django.shortcuts import redirect, render
from django.template.defaultfilters import pluralize

from randomization.kits import closed_arms, listing, quarantine, stock
from randomization.kits.access import require_kits, visible_kits
from randomization.kits.forms import KitFilter, LimitsForm, QuarantineForm
from randomization.kits.listing import KitRecord, Search
from randomization.kits.views import stock_table
from trialsite.errors import Invalid
from trialsite.trials.access import Access
from trialsite.trials.decorators import trial_page
from trialsite.trials.forms.site_filter import offer_sites
from trialsite.trials.roles import Permission
from trialsite.web.downloads import csv_download
from trialsite.web.paging import page_of, sorted_page

MAX_CODES_IN_MESSAGE = 20
MOST_SITES_WITHOUT_FILTER = 15

# The list cannot be sorted by arm, because that would give totals by arm.
KIT_COLUMNS = {"code": "code", "status": "standing", "site": "site__code", "expires": "expires"}


@trial_page(Permission.READ_SHIPMENTS)
def overview(request: HttpRequest, access: Access) -> HttpResponse:
    """Show the stock at each place. A member who may not see it goes to the shipments instead."""
    require_kits(access.trial)
    if not access.may(Permission.READ_KITS):
        return redirect("shipments", access.trial.code)
    places = stock.read(access)
    search = stock_table.StockFilter(request.GET)
    offer_sites(search, access.sites(Permission.READ_KITS))
    page = page_of(request, stock_table.worst_first(places, **search.chosen()))
    # Every page starts with the depot, which any remedy draws on.
    depot = [place for place in places if not place.site]
    is_long = len(places) - len(depot) > MOST_SITES_WITHOUT_FILTER
    context = {
        "page": page,
        "rows": [stock_table.row_of(access.trial, place) for place in (*depot, *page)],
        "tally": stock_table.tally(places) if is_long else [],
        "search": search if is_long or request.GET else None,
        "has_kits": visible_kits(access).exists(),
        "limits": stock.limits(access.trial),
        "stopped": closed_arms.stopped(access.trial),
    }
    return render(request, "kits/stock.html", context)


@trial_page(Permission.READ_KITS)
def kit_list(request: HttpRequest, access: Access) -> HttpResponse:
    """List single kits with their arms, with a filter."""
    form, search = _kit_search(request, access)
    table = sorted_page(request, listing.find(access, search), KIT_COLUMNS)
    context = {
        "search": form,
        **table,
        "kits": [listing.describe(kit) for kit in table["page"]],
    }
    return render(request, "kits/list.html", context)


@trial_page(Permission.READ_KITS)
def kits_csv(request: HttpRequest, access: Access) -> StreamingHttpResponse:
    """Download the kits that match the filter. For a packing run, this is its packing list."""
    form, search = _kit_search(request, access)
    if faults := form.errors.get("site"):
        raise Invalid.at("site", str(faults[0]))
    rows = listing.export(access, search)
    return csv_download(f"{access.trial}-kits.csv", list(KitRecord.model_fields), rows)


@trial_page(Permission.KEEP_KITS)
def hold_or_release(request: HttpRequest, access: Access) -> HttpResponse:
    """Quarantine or release kits, depending on which button was pressed."""
    require_kits(access.trial)
    form = QuarantineForm.of(request, access=access)
    releasing = "release" in request.POST
    if form.is_valid():
        with form.catching():
            selection = form.document(quarantine.Selection)
            if releasing:
                result = quarantine.release(access, selection)
                messages.success(request, f"Released {result.changed:,} kit{pluralize(result.changed)}.")
            else:
                result = quarantine.hold(access, selection)
                messages.success(request, f"Quarantined {result.changed:,} kit{pluralize(result.changed)}.")
                if result.given:
                    messages.warning(request, _already_given_warning(result.given))
            return redirect("kits", access.trial.code)
    return render(request, "kits/quarantine.html", {"form": form})


@trial_page(Permission.KEEP_DEPOT)
def limits(request: HttpRequest, access: Access) -> HttpResponse:
    """Change when to warn of low stock and expiry, and how long a kit must last."""
    require_kits(access.trial)
    form = LimitsForm.of(request, initial=stock.limits(access.trial).model_dump())
    if form.is_valid():
        with form.catching():
            stock.set_limits(access, form.document(stock.Limits))
            messages.success(request, "Saved the settings.")
            return redirect("kits", access.trial.code)
    return render(request, "form_page.html", {"form": form, "title": "Warnings and expiry", "back": "kits"})


def _kit_search(request: HttpRequest, access: Access) -> tuple[KitFilter, Search]:
    """Read the filter of the list of kits, in which a site can be given by its name."""
    form = KitFilter(request.GET)
    offer_sites(form, access.sites(Permission.READ_KITS))
    query = request.GET.dict()
    query["site"] = form.chosen().get("site", "")
    return form, listing.parse_search(Search, query)


def _already_given_warning(codes: list[str]) -> str:
    """Name the kits that could not be quarantined, or the first of them if there are many."""
    named = ", ".join(codes[:MAX_CODES_IN_MESSAGE])
    warning = f"These kits were already given to patients, so they were not quarantined: {named}."
    if len(codes) > MAX_CODES_IN_MESSAGE:
        warning += " There are more. Find them under All kits."
    return warning
