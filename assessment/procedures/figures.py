"""Figures as pages and reports word them."""

from collections.abc import Iterable

from assessment.procedures.assessments import Assessment, Json
from trialsite.documents import Document

STATISTICS = {
    "sd": "SD",
    "min": "Least",
    "q05": "5%",
    "q25": "25%",
    "q50": "Median",
    "q75": "75%",
    "q95": "95%",
    "max": "Most",
}
ROUTES = {"statistics": "Exact", "enumeration": "Exact, by listing", "simulation": "Simulated"}
_RAISED = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")


def figure(value: float) -> str:
    """Four decimals, or two for a large value."""
    return f"{value:z,.{4 if abs(value) < 100 else 2}f}"


def mean_of(summary: Json) -> str:
    """With its standard error, if anything was drawn at random for it."""
    drawn = summary["route"] == "simulation" or summary["standard_error"]
    return figure(summary["mean"]) + (f" ±\u00a0{figure(summary['standard_error'])}" if drawn else "")


def summary_cells(summary: Json) -> list[str]:
    return [mean_of(summary), *(figure(summary[name]) for name in STATISTICS), ROUTES[summary["route"]]]


def sequence_count(entry: Json) -> str:
    count = entry["sequences"]
    if count is None:
        return "Not counted"
    # It can be too large for a float.
    digits = str(count)
    power = str(len(digits) - 1).translate(_RAISED)
    return f"{count:,}" if len(digits) <= 12 else f"about {digits[0]}.{digits[1]} × 10{power}"


def abbreviations(documents: Iterable[Document]) -> list[tuple[str, str]]:
    """What the parameters that labels name, such as "mti", stand for."""
    meanings = {
        (name, f"{field.title}. {field.description}"): None
        for document in documents
        for name, field in type(document).model_fields.items()
        if field.is_required() and name not in ("blocks", "sizes")
    }
    return list(meanings)


def setting_of(assessment: Assessment) -> str:
    spec = assessment.spec
    how = (
        "Every sequence counts by its exact probability."
        if assessment.is_exact
        else f"Figures with ± a standard error come from {spec.runs:,} runs, seed {spec.seed}."
    )
    if assessment.is_exact and any(criterion.draws_responses for criterion in spec.criteria):
        how += " Figures with ± a standard error come from simulated responses."
    return (
        f"{spec.n:,} patients at {assessment.ratio}; tests at α = {spec.alpha:g}, σ = {spec.sigma:g}. {how}"
    )
