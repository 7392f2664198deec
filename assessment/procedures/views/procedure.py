"""Pages about one procedure of an assessment. Its `number` counts from 1."""

from functools import partial

from django.contrib import messages
from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import redirect

from assessment.procedures import adoption, charts, downloads, figures
from assessment.procedures.assessments import Assessment
from assessment.procedures.forms import DraftForm
from assessment.procedures.sequence import QUANTITIES, by_position
from assessment.procedures.views.results import result_page, show
from trialsite.accounts.actors import Actor
from trialsite.trials.access import Access
from trialsite.web.charts import chart
from trialsite.web.paging import page_of

POSITIONS_PER_PAGE = 24


@result_page
def procedure(request: HttpRequest, assessment: Assessment, number: int) -> HttpResponse:
    """Show a procedure's imbalance, predictability and arm probabilities at each position."""
    entry = assessment.entry(number)
    along = entry["along"]
    imbalance, correct_guesses, deterministic = ({each.title: along[each.name]} for each in QUANTITIES)
    arms = {
        f"Arm {arm.code}": row for arm, row in zip(assessment.spec.arms, along["arm_chances"], strict=True)
    }
    plots = [
        ("Imbalance", imbalance, "Expected imbalance"),
        ("Predictability", correct_guesses | deterministic, "Probability"),
        ("Probability of each arm", arms, "Probability"),
    ]
    context = {
        "number": number,
        "entry": entry,
        "procedure": assessment.spec.procedures[number - 1],
        "sequences": figures.sequence_count(entry),
        "lists_all": downloads.lists_all(assessment, number),
        "sample_size": downloads.sample_size(assessment.spec),
        "may_take": bool(adoption.drafts_of(Actor.of(request))),
        "charts": [
            (title, chart(partial(charts.by_position, series, axis), f"{title}, at each position."))
            for title, series, axis in plots
        ],
        "quantities": QUANTITIES,
        "positions": page_of(request, by_position(entry), "positions", POSITIONS_PER_PAGE),
    }
    return show(request, assessment, "procedure", context)


@result_page
def sequences(request: HttpRequest, assessment: Assessment, number: int) -> HttpResponseBase:
    """Download a procedure's sequences as CSV, or a sample if there are too many."""
    return downloads.sequences(assessment, number)


@result_page
def take(request: HttpRequest, assessment: Assessment, number: int) -> HttpResponse:
    """Let a coordinator make this procedure the method of one of their draft trials."""
    actor = Actor.of(request)
    entry = assessment.entry(number)
    drafts = adoption.drafts_of(actor)
    form = DraftForm.of(request, drafts=drafts)
    if form.is_valid():
        with form.catching("trial"):
            access = Access.open(actor, form.cleaned_data["trial"])
            adoption.take_into_trial(access, assessment, number)
            messages.success(request, f"The method now uses: {entry['label']}. Check its strata.")
            return redirect("method", access.trial.code)
    length = assessment.spec.procedures[number - 1].round_length(assessment.spec.n)
    context = {"form": form, "drafts": drafts, "number": number, "entry": entry, "length": length}
    return show(request, assessment, "take", context)
