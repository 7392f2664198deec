"""Make the PDFs: the open and the closed report for a data monitoring committee, and the flow diagram.

A PDF is a list of `blocks`. `pooled` writes the sections of the open report and those that both share, and
`by_arm` writes the closed report. The numbers come from the same modules as those on the pages.
"""

from collections.abc import Callable
from dataclasses import replace
from datetime import date
from pathlib import Path

from django.utils import timezone

from assessment import exports
from assessment.reports import scope
from assessment.reports.committee import by_arm, pooled
from assessment.reports.committee.blocks import Blocks, SiteLabel, facts, hint, note
from trialsite.errors import WrongState
from trialsite.pdf import fonts, render_pdf
from trialsite.pdf.text import distinct_names
from trialsite.trials.access import Access
from trialsite.trials.printable import printable, site_label
from trialsite.trials.roles import Permission
from trialsite.web.tags import when

TEMPLATE = Path("reports/report.typ")
# Arms head the columns of every page, and names longer than this together would leave little room for rows.
MOST_CHARACTERS_IN_ARM_NAMES = 500


def open_report(access: Access, planned_end: date | None = None) -> bytes:
    """Make the open report, which holds nothing by arm, and record the export in the trail.

    It shows the statistician no more than a blinded member, so their copy can go to the open session.
    """
    access = _for_printing(access, Permission.READ_REPORTS)

    def blocks(label: SiteLabel) -> Blocks:
        yield note("This report shows no results by arm. Blinded members of the trial may read it.")
        yield from pooled.sections(access, planned_end, label)

    return _render(access, "open-report.pdf", "Open report to the data monitoring committee", "Open", blocks)


def closed_report(access: Access, *, masked: bool) -> bytes:
    """Make the closed report, by arm, and record the export. With `masked`, letters stand for the arms."""
    access = _for_printing(access, Permission.READ_TOTALS)
    naming = scope.masked(access) if masked else scope.named(access)

    def blocks(label: SiteLabel) -> Blocks:
        warning = "For the closed session only. Do not show it to anyone who recruits or must stay blinded."
        if masked:
            warning += " Arms are masked by letters, drawn at random and the same in every report."
        yield note(warning)
        shown = naming
        if sum(map(len, naming.values())) > MOST_CHARACTERS_IN_ARM_NAMES:
            shown = dict(zip(naming, distinct_names(list(naming), list(naming)), strict=True))
            yield hint("The arms' names are long, so this report uses their codes.")
            yield facts((shown[code], name) for code, name in naming.items())
        yield from by_arm.sections(access, shown, label, masked=masked)

    title = "Closed report to the data monitoring committee"
    arms = "masked" if masked else "named"
    return _render(access, "closed-report.pdf", title, "Closed: confidential", blocks, arms=arms)


def flow_diagram(access: Access, *, with_arms: bool) -> bytes:
    """Make a PDF of the flow diagram alone, and record the export in the trail."""
    access = _for_printing(access, Permission.READ_REPORTS)
    found = pooled.printable_flow(access, scope.named(access) if with_arms else None)
    marking = "Confidential" if with_arms else "Open"
    return _render(
        access, "flow.pdf", "Flow of patients", marking, lambda _: pooled.diagram(found), by_arm=with_arms
    )


def _for_printing(access: Access, permission: Permission) -> Access:
    """Copy the access, with the trial's names as a PDF shows them.

    Refuse a member who lacks the permission, and a trial that is still a draft.
    """
    access.require(permission)
    if access.trial.is_draft:
        raise WrongState(f"{access.trial} has not been activated yet, so there is nothing to report.")
    return replace(access, trial=printable(access.trial))


def _render(
    access: Access,
    file: str,
    title: str,
    marking: str,
    blocks: Callable[[SiteLabel], Blocks],
    **trail_details: object,
) -> bytes:
    """Render the blocks as a PDF with `marking` in its footer, and record the export in the trail."""
    trial = access.trial
    warnings = []
    if trial.is_training:
        warnings.append(note("This is a training trial. Its patients are not real."))
    if scope.is_partial(access):
        warnings.append(note("This report covers only the sites of the member who made it."))
    # Asked one site at a time, this would be slow for thousands of names in another script.
    fonts.lacking("".join(trial.sites.values_list("name", flat=True)))
    document = {
        "title": title,
        "subtitle": f"{trial.code}: {trial.title}",
        "footer": f"{trial.code} · {marking} · Data as of {when(timezone.now())}",
        "blocks": [*warnings, *blocks(site_label)],
    }
    pdf = render_pdf(TEMPLATE, document)
    exports.record(access, file, **trail_details)
    return pdf
