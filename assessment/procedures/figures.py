"""Format an assessment's numbers for its pages and its report."""

from collections.abc import Iterable

from assessment.procedures.assessments import Assessment, Json
from trialsite.documents import Document

STATISTICS = {
    "sd": "SD",
    "min": "Min",
    "q05": "5%",
    "q25": "25%",
    "q50": "Median",
    "q75": "75%",
    "q95": "95%",
    "max": "Max",
}
ROUTES = {"statistics": "Exact", "enumeration": "Exact, by listing", "simulation": "Simulated"}
_SUPERSCRIPTS = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")


def figure(value: float) -> str:
    """Format a number with four decimals, or with two if it is large."""
    decimals = 4 if abs(value) < 100 else 2
    return f"{value:z,.{decimals}f}"


def mean_of(summary: Json) -> str:
    """Format a criterion's mean, with its standard error if anything was drawn at random for it."""
    mean = figure(summary["mean"])
    if summary["route"] == "simulation" or summary["standard_error"]:
        return f"{mean} ±\u00a0{figure(summary['standard_error'])}"
    return mean


def summary_cells(summary: Json) -> list[str]:
    """Format a summary as a row of a table: the mean, the `STATISTICS`, and how it was calculated."""
    return [mean_of(summary), *(figure(summary[name]) for name in STATISTICS), ROUTES[summary["route"]]]


def sequence_count(entry: Json) -> str:
    """Format the number of a procedure's possible sequences, as a power of ten if it is very large."""
    count = entry["sequences"]
    if count is None:
        return "Not counted"
    # The count can be too large for a float, so its digits are read as text.
    digits = str(count)
    power = str(len(digits) - 1).translate(_SUPERSCRIPTS)
    return f"{count:,}" if len(digits) <= 12 else f"about {digits[0]}.{digits[1]} × 10{power}"


def abbreviations(documents: Iterable[Document]) -> list[tuple[str, str]]:
    """List each parameter that the labels name, such as "mti", once with its meaning."""
    meanings = []
    for document in documents:
        for name, field in type(document).model_fields.items():
            if field.is_required() and name not in ("blocks", "sizes"):
                meanings.append((name, f"{field.title}. {field.description}"))
    return list(dict.fromkeys(meanings))


def setting_of(assessment: Assessment) -> str:
    """Describe the assessment's size, ratio and tests, and say whether its figures are exact."""
    spec = assessment.spec
    if assessment.is_exact:
        how = "Every sequence is weighted by its exact probability."
        if any(criterion.draws_responses for criterion in spec.criteria):
            how += " Figures with ± a standard error come from simulated responses."
    else:
        how = f"Figures with ± a standard error come from {spec.runs:,} runs, seed {spec.seed}."
    return (
        f"{spec.n:,} patients at {assessment.ratio}; tests at α = {spec.alpha:g}, σ = {spec.sigma:g}. {how}"
    )
