"""The pages that propose, send and show a resupply."""

from django.contrib import messages
from django.http import HttpRequest, HttpResponse, StreamingHttpResponse
from django.shortcuts import redirect, render

from randomization.kits import secrecy
from randomization.kits.access import require_kits
from randomization.kits.models import Policy
from randomization.kits.resupply import packing, proposals, sending, settings
from randomization.kits.resupply.forms import ResupplyForm, SettingsForm
from randomization.kits.resupply.staleness import StaleProposal
from trialsite.documents import parse
from trialsite.trials.access import Access
from trialsite.trials.decorators import trial_page
from trialsite.trials.roles import Permission
from trialsite.web.downloads import csv_download

EARLIER_SHOWN = 5


@trial_page(Permission.KEEP_DEPOT)
def propose(request: HttpRequest, access: Access) -> HttpResponse:
    """Show what each site should be sent, and send the numbers that the pharmacist has checked."""
    trial = access.trial
    proposal = proposals.propose(access)
    form = ResupplyForm.of(request, proposal=proposal, is_double_blind=trial.is_double_blind)
    if form.is_valid():
        with form.catching():
            if response := _send(request, access, form):
                return response
    kits = proposal.kits
    context = {
        "form": form,
        "proposal": proposal,
        "sites": sum(bool(line.kits) for line in proposal.lines),
        "totals": [(arm, kits[arm.code], proposal.depot[arm.code]) for arm in proposal.arms],
        "is_needed": bool(proposal.needed),
        "is_depot_short": bool(proposal.needed - proposal.depot),
        "has_one_arm_short": any(line.need.is_for_one_arm for line in form.lines),
        "not_shown": len(proposal.lines) - len(form.lines),
        "earlier": trial.resupplies.order_by("-number")[:EARLIER_SHOWN],
    }
    return render(request, "kits/resupply.html", context)


def _send(request: HttpRequest, access: Access, form: ResupplyForm) -> HttpResponse | None:
    """Send the form's resupply and lead on, or give None if it has warnings to be accepted first."""
    new = parse(sending.NewResupply, form.resupply())
    try:
        if not form.ask_to_accept(sending.review(access, new)):
            return None
        resupply = sending.send(access, new).resupply
    except StaleProposal as refusal:
        messages.error(request, refusal.detail)
        return redirect("resupply", access.trial.code)
    messages.success(request, "Pack the kits below and send them to the sites.")
    return redirect("resupply-sent", access.trial.code, resupply.number)


@trial_page(Permission.KEEP_DEPOT)
def sent(request: HttpRequest, access: Access, number: int) -> HttpResponse:
    """Show the shipments of a resupply, each with its kits' codes."""
    resupply = sending.find(access, number)
    shipments = sending.shipments_of(resupply)
    context = {
        "resupply": resupply,
        "shipments": shipments,
        "staffed": secrecy.sites_with_a_pharmacist(access.trial),
        "kits": sum(len(shipment.codes) for shipment in shipments),
    }
    return render(request, "kits/resupply_sent.html", context)


@trial_page(Permission.KEEP_DEPOT)
def packing_csv(request: HttpRequest, access: Access, number: int) -> StreamingHttpResponse:
    """Download a resupply's kits, with their arms."""
    rows = packing.export(access, number)
    return csv_download(f"{access.trial}-resupply-{number}.csv", packing.COLUMNS, rows)


@trial_page(Permission.KEEP_DEPOT)
def change_settings(request: HttpRequest, access: Access) -> HttpResponse:
    """Change the settings from which a resupply is calculated."""
    require_kits(access.trial)
    form = SettingsForm.of(request, initial=settings.settings_in(Policy.of(access.trial)).model_dump())
    if form.is_valid():
        with form.catching():
            settings.change(access, parse(settings.ResupplySettings, form.changes()))
            messages.success(request, "The settings are saved.")
            return redirect("resupply", access.trial.code)
    return render(request, "form_page.html", {"form": form, "title": "Resupply settings", "back": "resupply"})
