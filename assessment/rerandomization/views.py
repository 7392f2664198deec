from collections import Counter
from typing import Any

from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render

from assessment.engine.simulation.chance import Chance
from assessment.jobs import reading
from assessment.jobs.kinds import Kind
from assessment.rerandomization import charts
from assessment.rerandomization.analyses import ANALYSIS, NewAnalysis, TrialAnalysis
from assessment.rerandomization.checks import CHECK, NewCheck
from assessment.rerandomization.forms import AnalysisForm, CheckForm
from randomization.forms.method import factor_names
from randomization.methods import SITE
from trialsite.trials.access import Access
from trialsite.trials.decorators import trial_page
from trialsite.trials.roles import Permission
from trialsite.web.paging import page_of

Json = dict[str, Any]

ROWS = 20
QUANTILES = {"min": "Minimum", "q05": "5%", "q25": "25%", "q50": "Median", "q75": "75%", "q95": "95%"}
QUANTILES |= {"max": "Maximum"}


@trial_page(Permission.READ_TOTALS)
def analyses(request: HttpRequest, access: Access) -> HttpResponse:
    form = AnalysisForm.of(request, access=access, initial={"runs": NewAnalysis.model_fields["runs"].default})
    return _home(request, access, ANALYSIS, form, "rerandomization/analyses.html")


@trial_page(Permission.READ_TOTALS)
def checks(request: HttpRequest, access: Access) -> HttpResponse:
    form = CheckForm.of(request, access=access, initial={"runs": NewCheck().runs})
    return _home(request, access, CHECK, form, "rerandomization/checks.html")


@trial_page(Permission.READ_TOTALS)
def analysis(request: HttpRequest, access: Access, job_id: int) -> HttpResponse:
    job = reading.find(access, ANALYSIS, job_id)
    trial = access.trial
    result = reading.result_of(job)
    spec: TrialAnalysis = reading.spec_of(job)
    arms = [(trial.arm_with_code(code), figures) for code, figures in result["arms"].items()]
    statistic = "Difference in means" if len(arms) == 2 else "Sum of squares between arms"
    if len(arms) == 2 and spec.outcome == "binary":
        statistic = "Difference in proportions"
    gaps = dict.fromkeys(spec.left_out.without_row, "No row in the file")
    gaps |= dict.fromkeys(spec.left_out.without_value, "No value in the row")
    missing = page_of(request, sorted(gaps), "missing", ROWS)
    patients = trial.patients.filter(number__in=list(missing)).select_related("site").order_by("number")
    slopes = (result["selection_bias"] or {}).get("slopes", {})
    context = {
        "job": job,
        "result": result,
        "arms": arms,
        "statistic": statistic,
        "chart": charts.reference(result, statistic),
        "quantiles": [(title, result["reference"][name]) for name, title in QUANTILES.items()],
        "slopes": [(trial.arm_with_code(code), slope) for code, slope in slopes.items() if slope is not None],
        "amended": len(spec.segments) > 1,
        "crossover": spec.segments[0].method.name == "crossover",
        "outside": sum(len(segment.outside) for segment in spec.segments),
        "unmatched": page_of(request, spec.left_out.unmatched, "unmatched", ROWS),
        "missing": missing,
        "missing_rows": [(patient, gaps[patient.number]) for patient in patients],
    }
    return render(request, "rerandomization/analysis.html", context)


@trial_page(Permission.READ_TOTALS)
def check(request: HttpRequest, access: Access, job_id: int) -> HttpResponse:
    job = reading.find(access, CHECK, job_id)
    trial = access.trial
    result = reading.result_of(job)
    outside = _outside(reading.spec_of(job))
    names = factor_names(trial)
    called = {site.code: str(site) for site in trial.sites.all()}
    sites = [_row(called[code], own) | {"outside": outside[code]} for code, own in result["sites"].items()]
    sites.sort(key=lambda site: (site["adjusted_probability"], site["tail_probability"], -site["patients"]))
    overall = _row("All patients", result["overall"])
    factors = []
    for factor in trial.factor_list:
        levels = result["factors"][factor.code]
        factors.append((factor.name, [_row(own, levels[own]) for own in factor.labels if own in levels]))
    flagged = [
        called[level] if factor == SITE else f"{names[factor]}: {level}" if factor else "All patients"
        for factor, level in ((unit["factor"], unit["level"]) for unit in result["flagged"])
    ]
    context = {
        "job": job,
        "result": result,
        "arms": [trial.arm_with_code(code) for code in overall["counts"]],
        "overall": [overall],
        "factors": factors,
        "sites": page_of(request, sites, "sites", ROWS),
        "funnel": charts.funnel(sites),
        "flagged": flagged,
        "outside": outside.total(),
        "since": trial.enrolled - overall["patients"],
    }
    return render(request, "rerandomization/check.html", context)


def _home(
    request: HttpRequest, access: Access, kind: Kind, form: AnalysisForm | CheckForm, template: str
) -> HttpResponse:
    if form.is_valid():
        with form.catching():
            return redirect(reading.url_of(form.start()))
    return render(request, template, {"form": form, "jobs": page_of(request, reading.listed(access, kind))})


def _row(name: str, figures: Json) -> Json:
    return figures | {"name": name, "patients": sum(figures["counts"].values())}


def _outside(spec: Chance) -> Counter[str]:
    """By site, the allocations that no rerun changes."""
    sites = ((segment.factors[SITE], segment.outside) for segment in spec.segments)
    return Counter(own.levels[own.values[row]] for own, rows in sites for row in rows)
