"""Pages that rerun a trial's method: to test outcomes, and to compare imbalance with chance."""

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

ROWS_PER_PAGE = 20
QUANTILES = {
    "min": "Minimum",
    "q05": "5%",
    "q25": "25%",
    "q50": "Median",
    "q75": "75%",
    "q95": "95%",
    "max": "Maximum",
}


@trial_page(Permission.READ_TOTALS)
def analyses(request: HttpRequest, access: Access) -> HttpResponse:
    """List the trial's analyses, and start one from a file of outcomes."""
    form = AnalysisForm.of(request, access=access, initial={"runs": NewAnalysis.model_fields["runs"].default})
    return _home(request, access, ANALYSIS, form, "rerandomization/analyses.html")


@trial_page(Permission.READ_TOTALS)
def checks(request: HttpRequest, access: Access) -> HttpResponse:
    """List the trial's checks of imbalance against chance, and start one."""
    form = CheckForm.of(request, access=access, initial={"runs": NewCheck().runs})
    return _home(request, access, CHECK, form, "rerandomization/checks.html")


@trial_page(Permission.READ_TOTALS)
def analysis(request: HttpRequest, access: Access, job_id: int) -> HttpResponse:
    """Show the tests of one analysis, and the rows and patients that they left out."""
    job = reading.find(access, ANALYSIS, job_id)
    trial = access.trial
    result = reading.result_of(job)
    spec: TrialAnalysis = reading.spec_of(job)
    arms = [(trial.arm_with_code(code), figures) for code, figures in result["arms"].items()]
    statistic = _statistic_title(len(arms), spec.outcome)
    why_missing = dict.fromkeys(spec.left_out.without_row, "No row in the file")
    why_missing |= dict.fromkeys(spec.left_out.without_value, "No value in the row")
    missing = page_of(request, sorted(why_missing), "missing", ROWS_PER_PAGE)
    patients = trial.patients.filter(number__in=list(missing)).select_related("site").order_by("number")
    selection_bias = result["selection_bias"] or {}
    slopes = selection_bias.get("slopes", {})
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
        "unmatched": page_of(request, spec.left_out.unmatched, "unmatched", ROWS_PER_PAGE),
        "missing": missing,
        "missing_rows": [(patient, why_missing[patient.number]) for patient in patients],
    }
    return render(request, "rerandomization/analysis.html", context)


@trial_page(Permission.READ_TOTALS)
def check(request: HttpRequest, access: Access, job_id: int) -> HttpResponse:
    """Show each real imbalance beside those of the reruns, and name any that is flagged."""
    job = reading.find(access, CHECK, job_id)
    trial = access.trial
    result = reading.result_of(job)
    outside = _outside_by_site(reading.spec_of(job))
    names = factor_names(trial)
    site_names = {site.code: str(site) for site in trial.sites.all()}
    sites = []
    for code, figures in result["sites"].items():
        row = _row(site_names[code], figures)
        row["outside"] = outside[code]
        sites.append(row)
    sites.sort(key=lambda site: (site["adjusted_probability"], site["tail_probability"], -site["patients"]))
    overall = _row("All patients", result["overall"])
    factors = []
    for factor in trial.factor_list:
        levels = result["factors"][factor.code]
        rows = [_row(level, levels[level]) for level in factor.labels if level in levels]
        factors.append((factor.name, rows))
    flagged = []
    for group in result["flagged"]:
        if group["factor"] == SITE:
            flagged.append(site_names[group["level"]])
        elif group["factor"]:
            flagged.append(f"{names[group['factor']]}: {group['level']}")
        else:
            flagged.append("All patients")
    context = {
        "job": job,
        "result": result,
        "arms": [trial.arm_with_code(code) for code in overall["counts"]],
        "overall": [overall],
        "factors": factors,
        "sites": page_of(request, sites, "sites", ROWS_PER_PAGE),
        "funnel": charts.funnel(sites),
        "flagged": flagged,
        "outside": outside.total(),
        "since": trial.enrolled - overall["patients"],
    }
    return render(request, "rerandomization/check.html", context)


def _home(
    request: HttpRequest, access: Access, kind: Kind, form: AnalysisForm | CheckForm, template: str
) -> HttpResponse:
    """Start a job if the form is valid. Otherwise show the form beside the earlier jobs of its kind."""
    if form.is_valid():
        with form.catching():
            job = form.start()
            return redirect(reading.url_of(job))
    jobs = page_of(request, reading.listed(access, kind))
    return render(request, template, {"form": form, "jobs": jobs})


def _statistic_title(arm_count: int, outcome: str) -> str:
    if arm_count != 2:
        return "Sum of squares between arms"
    if outcome == "binary":
        return "Difference in proportions"
    return "Difference in means"


def _row(name: str, figures: Json) -> Json:
    """Make a table row from the figures of one group of patients."""
    return figures | {"name": name, "patients": sum(figures["counts"].values())}


def _outside_by_site(spec: Chance) -> Counter[str]:
    """Count each site's envelope and offline allocations, which no rerun changes."""
    counts: Counter[str] = Counter()
    for segment in spec.segments:
        sites = segment.factors[SITE]
        counts.update(sites.levels[sites.values[patient]] for patient in segment.outside)
    return counts
