"""The pages of an emergency unblinding.

An arm is shown only in the answer to a POST, so no address, history or bookmark brings it back.
"""

import secrets

import segno
from django.contrib.auth.decorators import login_not_required
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render

from registry import answer_rows, records
from registry.conduct import unblinding
from registry.conduct.forms import UnblindingForm
from registry.forms import PatientSearch
from registry.free_text import Reader
from registry.models import Patient
from registry.search.matching import Search
from trialsite.accounts.actors import Actor
from trialsite.notices.outbox import mail_is_configured
from trialsite.trials import signing
from trialsite.trials.access import Access
from trialsite.trials.decorators import trial_page
from trialsite.trials.roles import Permission
from trialsite.web.outlines import plain
from trialsite.web.paging import page_of

PATIENTS_PER_PAGE = 15


@trial_page(Permission.UNBLIND)
def find(request: HttpRequest, access: Access) -> HttpResponse:
    """List the patients whom the member may unblind, with a search."""
    form = PatientSearch(request.GET)
    form.describe_for([access])
    search = Search([access], form.chosen().get("text", ""))
    found = search.among(access.within(Permission.UNBLIND, records.patients(access)))
    only_unidentified = request.GET.get("status") == "unidentified"
    if only_unidentified:
        found = found.filter(unidentified=True)
    page = page_of(request, found, size=PATIENTS_PER_PAGE)
    reader = Reader(access.trial, access)
    rows = [(patient, _recognized_by(patient, reader), search.former_ids(patient)) for patient in page]
    context = {"search": form, "page": page, "rows": rows, "only_unidentified": only_unidentified}
    return render(request, "conduct/emergency.html", context)


@trial_page(Permission.UNBLIND)
def unblind(request: HttpRequest, access: Access, number: int) -> HttpResponse:
    """Ask for a reason and the password, and then show the arm or the link for the treating doctor."""
    patient = records.find_patient(access, number, Permission.UNBLIND)
    form = signing.asking_name(UnblindingForm.of(request), access, emergency=True)
    context = {"patient": patient, "trial": access.trial, "mails": mail_is_configured()}
    context["identifying"] = _recognized_by(patient, Reader(access.trial, access))
    if form.is_valid():
        with form.catching():
            wanted = form.request(for_doctor="for_doctor" in request.POST)
            signing.sign(access, form)
            answer = unblinding.unblind(access, number, wanted)
            if answer.link is None:
                return render(request, "conduct/unblinded.html", {**context, "answer": answer})
            qr_code = segno.make(answer.link)
            picture = qr_code.svg_inline(scale=5, light="#fff", title="The link, as a QR code")
            handover = {"answer": answer, "picture": picture, "email": wanted.doctor_email}
            return render(request, "conduct/handover.html", context | handover)
    return render(request, "conduct/unblind.html", {**context, "form": form})


@login_not_required
def doctors_link(request: HttpRequest, secret: str) -> HttpResponse:
    """Name the patient to the treating doctor, and show the arm once they press the button.

    Opening the address shows no arm and does not use the link up, because mail scanners open links too.
    """
    reader = Actor.of(request).person if request.user.is_authenticated else None
    visit = request.POST.get("visit", "")
    event = unblinding.find_link(secret, reader, visit).event
    context: dict[str, object] = {"event": event, "patient": event.patient, "trial": event.patient.trial}
    context["identifying"] = _recognized_by(event.patient, Reader(event.patient.trial))
    if request.method == "POST":
        answer = unblinding.open_link(secret, reader, visit)
        return render(request, "conduct/unblinded.html", {**context, "answer": answer})
    return render(request, "conduct/doctors_link.html", {**context, "visit": secrets.token_urlsafe()})


def _recognized_by(patient: Patient, reader: Reader) -> list[tuple[str, str]]:
    """List the patient's identifying fields, and also the factors if nobody has named the patient yet."""
    answers = answer_rows.identifying_answers(patient, reader)
    if patient.unidentified:
        answers += [(factor.name, plain(patient.values[factor.code])) for factor in reader.trial.factor_list]
    return answers
