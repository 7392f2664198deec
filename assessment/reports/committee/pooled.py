"""Write the sections of the open report, which counts all arms together.

The closed report uses some of them too, and passes in figures by arm.
"""

from datetime import date, datetime

from assessment.reports import charts as recruitment_charts
from assessment.reports.baseline import Baseline, baseline
from assessment.reports.cells import NOTHING, about_differences, baseline_rows, share
from assessment.reports.committee.blocks import Blocks, SiteLabel, charts, facts, heading, hint, table, text
from assessment.reports.exclusions import Exclusions
from assessment.reports.flow import Allocated, Flow, flow
from assessment.reports.forecast import long_date
from assessment.reports.recruitment import RecruitmentRecord, recruitment
from assessment.reports.scope import Naming
from trialsite.pdf.text import name_or_code
from trialsite.trials import signatures
from trialsite.trials.access import Access
from trialsite.trials.models import Trial

CONDUCT = {
    "by_envelope": "Allocated by envelope",
    "offline": "Allocated offline",
    "in_error": "Randomized in error",
    "corrected": "Record corrected",
    "withdrawn": "Withdrawn",
    "unblinded": "Unblinded in an emergency",
}
NOBODY = "Nobody has been randomized yet."


def sections(access: Access, planned_end: date | None, label: SiteLabel) -> Blocks:
    """Yield all the blocks of the open report, in order."""
    recruited = recruitment(access, planned_end)
    patient_flow = printable_flow(access)
    yield from summary(access.trial, patient_flow)
    yield from _recruitment(recruited)
    if patient_flow.screening.assessed:
        yield heading("Flow of patients")
        yield from diagram(patient_flow)
        yield from _screening(patient_flow.screening)
    if recruited.patients:
        yield from conduct([patient_flow.randomized])
        yield from characteristics(baseline(access))
        yield from _recruitment_by_month(recruited)
        yield from _recruitment_by_site(recruited, patient_flow.screening, label)


def printable_flow(access: Access, naming: Naming | None = None) -> Flow:
    """Count the flow of patients. A question or a cap that cannot be printed goes by its codes."""
    patient_flow = flow(access, naming)
    for reason in patient_flow.screening.reasons:
        reason.question = name_or_code(reason.question, reason.code)
    levels_of = {cap.code: cap.levels for cap in access.trial.form.caps}
    for cap in patient_flow.screening.caps:
        in_codes = ", ".join(f"{code}: {level}" for code, level in levels_of.get(cap.code, {}).items())
        cap.name = name_or_code(cap.name, in_codes or cap.name)
    return patient_flow


def summary(trial: Trial, patient_flow: Flow) -> Blocks:
    """Yield the facts that open a report: the trial's state, its dates and its numbers of patients."""
    pairs = [("State", trial.get_status_display()), ("Blinding", trial.get_blinding_display())]
    if trial.activated_at:
        pairs.append(("Activated", long_date(trial.activated_at.date())))
    if trial.closed_at:
        pairs.append(("Closed", long_date(trial.closed_at.date())))
    for scheme in trial.schemes.filter(version__gt=1).order_by("version"):
        pairs.append((f"Method, version {scheme.version}", f"From {long_date(scheme.at.date())}"))
    planned = f" of {trial.target:,} planned" if trial.target else ""
    pairs.append(("Assessed", f"{patient_flow.screening.assessed:,}"))
    pairs.append(("Randomized", f"{patient_flow.randomized.patients:,}{planned}"))
    for signature in signatures.find(trial, *signatures.MILESTONES):
        pairs.append((signature.act, signature.in_words()))
    yield facts(pairs)


def diagram(patient_flow: Flow) -> Blocks:
    """Yield the flow diagram and its explanation."""
    yield {"kind": "flow", **patient_flow.boxes()}
    yield hint(
        "Only people who were entered in Trialsite are counted. A person can be excluded for several reasons."
    )


def conduct(groups: list[Allocated]) -> Blocks:
    """Yield the table of errors, withdrawals and other events, with a column for each group."""
    yield heading("Conduct")
    rows = []
    for field, title in CONDUCT.items():
        shares = [share(getattr(group, field), group.patients) for group in groups]
        rows.append([title, *shares])
    yield table(["Patients", *(group.name for group in groups)], rows)
    yield hint("All these patients are still counted in the arm to which they were allocated.")


def characteristics(found: Baseline) -> Blocks:
    """Yield the baseline table if it has any rows, with standardized differences if it is split by arm."""
    by_arm = len(found.groups) > 1
    rows = []
    for section_name, section_rows in baseline_rows(found):
        rows.append([section_name])
        for row in section_rows:
            cells = [row.label, *row.cells]
            if by_arm:
                cells.append(row.difference)
            rows.append(cells)
    if not rows:
        return
    headings = [f"{name}\n(n = {size:,})" for name, size in zip(found.groups, found.patients, strict=True)]
    if by_arm:
        headings.append("Standardized difference")
    yield heading("Baseline, as randomized")
    yield table(["", *headings], rows)
    if by_arm:
        yield hint(about_differences(found))


def _recruitment(found: RecruitmentRecord) -> Blocks:
    yield heading("Recruitment")
    started = f"Sites that have enrolled a patient: {found.sites_started:,} of {len(found.sites):,}."
    yield text(f"{started if found.patients else NOBODY} {found.outlook}")
    if found.patients:
        yield charts(
            ("Cumulative", recruitment_charts.cumulative(found)),
            ("In each month", recruitment_charts.monthly(found)),
        )
        yield hint(recruitment_charts.key(found))


def _screening(found: Exclusions) -> Blocks:
    if found.reasons:
        yield heading("Screening failures")
        rows = (
            [str(reason), share(reason.patients, found.excluded), f"{reason.only_reason:,}"]
            for reason in found.reasons
        )
        yield table(["Question and answer", "Of those excluded", "As the only reason"], rows)
        if any(reason.other_wordings for reason in found.reasons):
            yield hint("A question that was reworded during the trial has one row, with its latest wording.")
    if found.caps:
        yield heading("Eligible, but a cap was full")
        refused = ([cap.name, share(cap.patients, found.excluded)] for cap in found.caps)
        yield table(["Cap", "Of those excluded"], refused)


def _recruitment_by_month(found: RecruitmentRecord) -> Blocks:
    headings = ["Month (UTC)", "Patients", "Cumulative"]
    if found.months[0].planned is not None:
        headings.append("Planned so far")
    headings.append("Sites that enrolled")
    rows = []
    for month in found.months:
        counts = (month.patients, month.so_far, month.planned, month.sites_recruiting)
        cells = [f"{count:,}" for count in counts if count is not None]
        rows.append([f"{month.month:%b %Y}", *cells])
    yield heading("Recruitment by month")
    yield table(headings, rows)


def _recruitment_by_site(found: RecruitmentRecord, screened: Exclusions, label: SiteLabel) -> Blocks:
    excluded = {site.code: site.excluded for site in screened.sites}
    rows = []
    for site in found.sites:
        name = label(site.code, site.name)
        if site.status != "open":
            name += f", {site.status}"
        rows.append(
            [
                name,
                f"{site.patients:,}",
                NOTHING if site.per_month is None else f"{site.per_month:,.1f}",
                f"{excluded.get(site.code, 0):,}",
                short_date(site.first_at),
                short_date(site.latest_at),
            ]
        )
    yield heading("Recruitment by site")
    yield table(["Site", "Patients", "Per month", "Excluded", "First", "Latest"], rows)


def short_date(moment: datetime | None) -> str:
    """Format a day for a table, as in "3 Mar 2026", or give a dash if there is none."""
    return f"{moment.day} {moment:%b %Y}" if moment else NOTHING
