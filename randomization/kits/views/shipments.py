"""The pages that send, show, receive and cancel shipments of kits."""

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render

from randomization.kits import shipments, stock
from randomization.kits.access import require_kits
from randomization.kits.forms import ReceiptForm, ShipmentForm
from trialsite.documents import parse
from trialsite.trials.access import Access
from trialsite.trials.decorators import trial_page
from trialsite.trials.definition import Reason
from trialsite.trials.roles import Permission
from trialsite.web.forms import ReasonForm
from trialsite.web.paging import page_of


@trial_page(Permission.READ_SHIPMENTS)
def shipment_list(request: HttpRequest, access: Access) -> HttpResponse:
    """List the shipments that the member may see."""
    page = page_of(request, shipments.shipments(access))
    rows = [(shipment, len(shipments.describe(access, shipment).codes)) for shipment in page]
    context = {"page": page, "rows": rows, "has_sizes": any(size for _, size in rows)}
    return render(request, "kits/shipments.html", context)


@trial_page(Permission.KEEP_DEPOT)
def send(request: HttpRequest, access: Access) -> HttpResponse:
    """Send kits from the depot to a site."""
    require_kits(access.trial)
    [depot] = stock.survey(access.trial, [None])
    initial = {"site": request.GET.get("site")}
    form = ShipmentForm.of(request, access=access, usable=depot.usable, initial=initial)
    if form.is_valid():
        with form.catching():
            new = parse(shipments.NewShipment, form.shipment())
            if form.ask_to_accept(shipments.review(access, new).warnings):
                sent = shipments.send(access, new)
                messages.success(request, "Pack the kits below and send them to the site.")
                return redirect("shipment", access.trial.code, sent.number)
    lead = "The kits come from the depot. The site can use them after it has confirmed receipt."
    context = {
        "form": form,
        "title": "Send kits",
        "lead": lead,
        "back": "shipments",
        "button": "Send the kits",
    }
    return render(request, "form_page.html", context)


@trial_page(Permission.READ_SHIPMENTS)
def shipment(request: HttpRequest, access: Access, number: int) -> HttpResponse:
    """Show a shipment's kits, and confirm its receipt."""
    found = shipments.find_shipment(access, number)
    form = ReceiptForm.of(request)
    if form.is_valid():
        with form.catching():
            shipments.receive(access, number, form.document(shipments.Receipt))
            messages.success(request, "Receipt is confirmed.")
            return redirect("shipment", access.trial.code, number)
    context = {
        "shipment": found,
        "record": shipments.describe(access, found),
        "is_blinded": not shipments.is_unblinded(access),
        "form": form,
        "may_receive": access.may(Permission.RECEIVE_KITS, found.site),
    }
    return render(request, "kits/shipment.html", context)


@trial_page(Permission.KEEP_DEPOT)
def cancel(request: HttpRequest, access: Access, number: int) -> HttpResponse:
    """Cancel a shipment that is still on the way."""
    found = shipments.find_shipment(access, number)
    form = ReasonForm.of(request)
    if form.is_valid():
        with form.catching():
            shipments.cancel(access, number, form.document(Reason))
            messages.success(request, f"Cancelled {found}.")
            return redirect("shipments", access.trial.code)
    lead = "The kits return to the depot's stock. If they were lost on the way, quarantine them too."
    context = {"form": form, "title": f"Cancel {found}", "lead": lead, "back": "shipments", "grave": True}
    return render(request, "form_page.html", context | {"button": "Cancel the shipment"})
