"""The page that sets who gives the patient IDs, and how they look."""

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render

from registry.form_set_up import editing
from registry.form_set_up.forms.identifiers import IdentifiersForm
from registry.form_set_up.views.items import saved, showing_refusal
from trialsite.trials import id_marks
from trialsite.trials.access import Access
from trialsite.trials.decorators import trial_page
from trialsite.trials.entry_form import item_settings
from trialsite.trials.entry_form.identifiers import Identifiers
from trialsite.trials.models import Trial
from trialsite.trials.roles import Permission

SITES_IN_EXAMPLE = 3


@trial_page(Permission.SET_UP)
def identifiers(request: HttpRequest, access: Access) -> HttpResponse:
    """Set the pattern of patient IDs. A second button shows what it would give, and saves nothing."""
    trial = access.trial
    shown = trial.form.identifiers
    mark = editing.mark_of(shown)
    form = IdentifiersForm.of(request, trial=trial, mark=mark)
    is_tried = "try" in request.POST
    if is_tried and "reason" in form.fields:
        form.fields["reason"].required = False
        form.fields["reason"].needed = True  # type: ignore[attr-defined]
    if form.is_valid():
        with showing_refusal(form, mark):
            new = form.identifiers()
            if not is_tried:
                editing.set_identifiers(access, new, seen=form.seen, reason=form.given_reason)
                return saved(request, access, "identifiers", "Saved the patient IDs.", trial.form_version)
            shown = new
    context = {
        "title": "Patient IDs",
        "form": form,
        "settings": item_settings.identifier_settings(trial.form.identifiers),
        "can_change": trial.status != Trial.Status.CLOSED,
        "restore_mark": id_marks.in_words(trial),
        "is_tried": is_tried,
        "shown": shown,
        "examples": _examples(trial, shown) if shown and not form.errors else [],
    }
    return render(request, "form_set_up/identifiers.html", context)


def _examples(trial: Trial, pattern: Identifiers) -> list[tuple[str, str]]:
    """Give an ID for each of the first sites, with the site's name."""
    sites = [(site.name, site.code) for site in trial.sites.all()[:SITES_IN_EXAMPLE]]
    if not sites:
        sites = [("A site with the code 01", "01")]
    return [(name, pattern.example(code)) for name, code in sites]
