from collections.abc import Iterable

from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import render

from registry import events, records, screening, telephone
from registry.forms import PatientFilter, ScreeningFilter
from registry.models import Patient
from registry.views.history import changes_in_words, treatment_called
from registry.wording import spelled_out
from trialsite.notices.outbox import mail_is_configured
from trialsite.trials import disclosure
from trialsite.trials.access import Access
from trialsite.trials.decorators import trial_page
from trialsite.trials.definition import Factor
from trialsite.trials.roles import Permission
from trialsite.web.downloads import file_download
from trialsite.web.outlines import plain
from trialsite.web.paging import page_of, sorted_page

SCREENING_COLUMNS = {"patient": "key", "site": "site__name", "screened": "number"}


@trial_page(Permission.READ_TRIAL)
def patient_list(request: HttpRequest, access: Access) -> HttpResponse:
    search = PatientFilter(request.GET)
    page = page_of(request, records.patients(access, **search.chosen()))
    return render(
        request, "registry/patients.html", {"search": search, "page": page, **patient_rows(access, page)}
    )


@trial_page(Permission.READ_TRIAL)
def patient(request: HttpRequest, access: Access, number: int) -> HttpResponse:
    found = records.find_patient(access, number)
    trial = access.trial
    record = records.describe(access, found)
    first = record.as_randomized or record
    context = {
        "record": record,
        "patient": found,
        "site": found.site,
        "first": first,
        "periods": [trial.arm_with_code(code).name for code in record.periods or ()],
        "factors": [
            (factor, _value_of(factor, record), _value_of(factor, first)) for factor in trial.factor_list
        ],
        "received": record.received and treatment_called(trial, record.received),
        "history": [
            (event, changes_in_words(trial, event))
            for event in map(events.describe, events.history(access, found))
        ],
        "is_blind": not disclosure.is_open_to_all(trial),
        "may_correct": access.may(Permission.CORRECT, found.site),
        "may_unblind": access.may(Permission.UNBLIND, found.site),
        "took_the_call": bool(found.caller) and found.enrolled_by_id == access.actor.person.pk,
        "spelled": spelled_out(record.code),
        "mails": mail_is_configured(),
    }
    return render(request, "registry/patient.html", context)


@trial_page(Permission.READ_TRIAL)
def confirmation(request: HttpRequest, access: Access, number: int) -> HttpResponseBase:
    name = f"{access.trial}-confirmation-{number}.pdf"
    return file_download(name, telephone.confirmation_pdf(access, number))


@trial_page(Permission.READ_SCREENING)
def screening_log(request: HttpRequest, access: Access) -> HttpResponse:
    search = ScreeningFilter(request.GET)
    table = sorted_page(request, screening.screenings(access, **search.chosen()), SCREENING_COLUMNS)
    return render(request, "registry/screenings.html", {"search": search, **table})


@trial_page(Permission.READ_TRIAL)
def screened(request: HttpRequest, access: Access, number: int) -> HttpResponse:
    return render(request, "registry/screening.html", {"logged": screening.find_screening(access, number)})


def patient_rows(access: Access, patients: Iterable[Patient]) -> dict[str, object]:
    """The context of the table of patients."""
    rows = [(records.describe(access, found), found.site) for found in patients]
    return {"rows": rows, "shows_arms": any(record.arm is not None for record, _ in rows)}


def _value_of(factor: Factor, details: records.PatientDetails) -> str:
    value = plain(details.factors[factor.code])
    return f"{value} ({details.levels[factor.code]})" if factor.cuts else value
