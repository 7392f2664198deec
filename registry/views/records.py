"""The pages that show patients and their written confirmations."""

from collections.abc import Iterable

from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import render

from randomization.kits import closed_arms
from registry import answer_rows, events, records, telephone
from registry.asked import Asked
from registry.conduct import erasure
from registry.forms import PatientFilter
from registry.free_text import Reader
from registry.history import history_in_words, treatment_name
from registry.models import Patient
from registry.search.matching import Search
from registry.wording import spelled_out, treats_by_code
from trialsite.notices.outbox import mail_is_configured
from trialsite.trials import disclosure, holders
from trialsite.trials.access import Access
from trialsite.trials.decorators import trial_page
from trialsite.trials.forms.site_filter import offer_sites
from trialsite.trials.roles import Permission, Role
from trialsite.web.downloads import file_download
from trialsite.web.paging import page_of


@trial_page(Permission.READ_TRIAL)
def patient_list(request: HttpRequest, access: Access) -> HttpResponse:
    """List the patients whom the member may read, with a search and filters."""
    form = PatientFilter(request.GET)
    form.describe_for([access])
    offer_sites(form, access.sites(Permission.READ_TRIAL))
    filters = form.chosen()
    is_narrowed = bool(filters.keys() - {"order"})
    search = Search([access], filters.pop("text", ""))
    found = search.among(records.patients(access, **filters), best_first="order" not in filters)
    page = page_of(request, found)
    context = {"search": form, "page": page, "is_narrowed": is_narrowed, **patient_rows(access, page, search)}
    return render(request, "registry/patients.html", context)


@trial_page(Permission.READ_TRIAL)
def patient(request: HttpRequest, access: Access, number: int) -> HttpResponse:
    """Show a patient's allocation, details and history, with the arm only if the member may see it."""
    found = records.find_patient(access, number)
    trial = access.trial
    record = records.describe(access, found)
    first = record.as_randomized or record
    asked = Asked.of(trial, found)
    received = treatment_name(trial, record.received) if record.received else None
    described_events = [events.describe(access, event) for event in events.history(access, found)]
    is_marked = bool(found.in_error_at or found.withdrawn_at)
    treats = access.may(Permission.GIVE_KITS, found.site)
    took_the_call = bool(found.caller) and found.enrolled_by_id == access.actor.person.pk
    may_correct = access.may(Permission.CORRECT, found.site)
    still_has_given_id = found.id_origin != Patient.IdOrigin.TYPED and not found.first_key
    context = {
        "record": record,
        "patient": found,
        "site": found.site,
        "first": first,
        "periods": [trial.arm_with_code(code).name for code in record.periods or ()],
        "identity": answer_rows.identity_rows(asked.form, found),
        "sections": answer_rows.sections(asked, found, Reader(trial, access)),
        "unmet_rules": answer_rows.unmet_rules(asked.form, found),
        "has_given_id": still_has_given_id and not is_marked and (treats or took_the_call),
        "received": received,
        "history": history_in_words(asked, found.site.timezone, described_events),
        "is_blind": not disclosure.is_open_to_all(trial),
        "sees_allocation": records.sees_allocation_of(access, found),
        "has_assessor": record.arm is not None and bool(holders.at_site(found.site, Role.ASSESSOR)),
        "caller_is_assessor": bool(found.caller_email) and disclosure.is_assessor(trial, found.caller_email),
        "may_read_trail": access.may(Permission.READ_TRAIL, found.site),
        "may_correct": may_correct,
        "has_earlier_values": may_correct and found.corrected_at and erasure.earlier_values(trial, found),
        "is_erasable": not found.erased_at or erasure.identifying_values(trial, found),
        "may_unblind": access.may(Permission.UNBLIND, found.site),
        # An instruction to treat is only for those who treat, or pass it on, and never for a marked patient.
        "is_marked": is_marked,
        "is_to_treat": treats and not is_marked,
        "could_be_stopped": record.arm is None and closed_arms.has_kit_in_doubt(trial, found.allocation),
        "is_to_read_out": took_the_call and not is_marked,
        "spelled": spelled_out(record.code),
        "mails": mail_is_configured(),
    }
    return render(request, "registry/patient.html", context)


@trial_page(Permission.READ_TRIAL)
def confirmation(request: HttpRequest, access: Access, number: int) -> HttpResponseBase:
    """Download a patient's written confirmation as a PDF file."""
    name = f"{access.trial}-confirmation-{number}.pdf"
    return file_download(name, telephone.confirmation_pdf(access, number))


def patient_rows(
    access: Access, patients: Iterable[Patient], search: Search | None = None
) -> dict[str, object]:
    """Make the context that `registry/patient_table.html` needs to list these patients."""
    rows = [
        (records.describe(access, found), found.site, search.former_ids(found) if search else [])
        for found in patients
    ]
    shows_arms = any(record.arm is not None for record, *_ in rows)
    shows_codes = treats_by_code(access.trial) and any(record.code for record, *_ in rows)
    return {"rows": rows, "shows_arms": shows_arms, "shows_codes": shows_codes}
