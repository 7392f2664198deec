"""The open report: all arms together."""

from datetime import date, datetime

from assessment.reports import charts as drawings
from assessment.reports.baseline import Baseline, baseline
from assessment.reports.cells import NOTHING, about_differences, baseline_rows, share
from assessment.reports.committee.blocks import Blocks, SiteLabel, charts, facts, heading, hint, table, text
from assessment.reports.exclusions import Exclusions
from assessment.reports.flow import Allocated, Flow, flow
from assessment.reports.forecast import written
from assessment.reports.recruitment import RecruitmentRecord, recruitment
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


def everything(access: Access, planned_end: date | None, label: SiteLabel) -> Blocks:
    recruited = recruitment(access, planned_end)
    passed = flow(access)
    yield from summary(access.trial, passed)
    yield from _recruitment(recruited)
    if passed.screening.assessed:
        yield heading("Flow of patients")
        yield from diagram(passed)
        yield from _screening(passed.screening)
    if recruited.patients:
        yield from conduct([passed.randomized])
        yield from characteristics(baseline(access))
        yield from _appendices(recruited, passed.screening, label)


def summary(trial: Trial, passed: Flow) -> Blocks:
    planned = f" of {trial.target:,} planned" if trial.target else ""
    pairs = [
        ("State", trial.get_status_display()),
        ("Blinding", trial.get_blinding_display()),
        *([("Activated", written(trial.activated_at.date()))] if trial.activated_at else ()),
        *([("Closed", written(trial.closed_at.date()))] if trial.closed_at else ()),
        *(
            (f"Method, version {scheme.version}", f"From {written(scheme.at.date())}")
            for scheme in trial.schemes.filter(version__gt=1).order_by("version")
        ),
        ("Assessed", f"{passed.screening.assessed:,}"),
        ("Randomized", f"{passed.randomized.patients:,}{planned}"),
    ]
    yield facts(pairs)


def diagram(passed: Flow) -> Blocks:
    yield {"kind": "flow", **passed.boxes()}
    yield hint(
        "Only people who were entered in Trialsite are counted. One can be excluded for several reasons."
    )


def conduct(groups: list[Allocated]) -> Blocks:
    yield heading("Conduct")
    rows = ([said, *(share(getattr(g, name), g.patients) for g in groups)] for name, said in CONDUCT.items())
    yield table(["Patients", *(group.name for group in groups)], rows)
    yield hint("All of them stay in the trial's counts, in the arm to which they were allocated.")


def characteristics(found: Baseline) -> Blocks:
    by_arm = len(found.groups) > 1
    rows = []
    for name, own in baseline_rows(found):
        rows += [[name], *([row.label, *row.cells, *[row.difference] * by_arm] for row in own)]
    if rows:
        groups = [f"{name}\n(n = {size:,})" for name, size in zip(found.groups, found.patients, strict=True)]
        yield heading("Baseline, as randomized")
        yield table(["", *groups, *["Standardized difference"] * by_arm], rows)
    if rows and by_arm:
        yield hint(about_differences(found))


def _recruitment(found: RecruitmentRecord) -> Blocks:
    yield heading("Recruitment")
    started = f"Sites that have enrolled a patient: {found.sites_started:,} of {len(found.sites):,}."
    yield text(f"{started if found.patients else NOBODY} {found.outlook}")
    if found.patients:
        yield charts(("So far", drawings.cumulative(found)), ("In each month", drawings.monthly(found)))
        yield hint(drawings.key(found))


def _screening(found: Exclusions) -> Blocks:
    if found.reasons:
        yield heading("Screening failures")
        rows = ([str(r), share(r.patients, found.excluded), f"{r.only_reason:,}"] for r in found.reasons)
        yield table(["Question and answer", "Of those excluded", "As the only reason"], rows)


def _appendices(found: RecruitmentRecord, screened: Exclusions, label: SiteLabel) -> Blocks:
    planned = found.months[0].planned is not None
    yield heading("Recruitment by month")
    yield table(
        ["Month (UTC)", "Patients", "So far", *["Planned so far"] * planned, "Sites that enrolled"],
        (
            [
                f"{m.month:%b %Y}",
                *(f"{n:,}" for n in (m.patients, m.so_far, m.planned, m.sites_recruiting) if n is not None),
            ]
            for m in found.months
        ),
    )
    excluded = {site.code: site.excluded for site in screened.sites}
    yield heading("Recruitment by site")
    yield table(
        ["Site", "Patients", "Per month", "Excluded", "First", "Latest"],
        (
            [
                label(site.code, site.name) + ("" if site.status == "open" else f", {site.status}"),
                f"{site.patients:,}",
                NOTHING if site.per_month is None else f"{site.per_month:,.1f}",
                f"{excluded.get(site.code, 0):,}",
                _day(site.first_at),
                _day(site.latest_at),
            ]
            for site in found.sites
        ),
    )


def _day(moment: datetime | None) -> str:
    return f"{moment.day} {moment:%b %Y}" if moment else NOTHING
