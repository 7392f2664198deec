"""Write the sections of the closed report.

A masked report leaves out the method and the notes on alerts, because they can name an arm.
"""

from assessment.reports import alerts
from assessment.reports.balance import charts as balance_charts
from assessment.reports.balance.arrivals import Group
from assessment.reports.balance.counts import Balance, worst_first
from assessment.reports.baseline import baseline
from assessment.reports.committee import pooled
from assessment.reports.committee.blocks import Blocks, SiteLabel, charts, heading, hint, table, text
from assessment.reports.scope import Naming
from assessment.reports.text import methods_text
from trialsite.trials.access import Access
from trialsite.web.tags import rounded

# This item of CONSORT describes the type of randomization, and any changes to it.
METHOD_ITEM = "17b"


def sections(access: Access, naming: Naming, label: SiteLabel, *, masked: bool) -> Blocks:
    """Yield all the blocks of the closed report, in order."""
    patient_flow = pooled.printable_flow(access, naming)
    yield from pooled.summary(access.trial, patient_flow)
    if not masked:
        yield heading("Method")
        yield from (text(item.text) for item in methods_text(access).paper if item.number == METHOD_ITEM)
    yield heading("Flow of patients")
    if not patient_flow.randomized.patients:
        yield text(f"{pooled.NOBODY} Tables by arm appear with the first patient.")
        return
    yield from pooled.diagram(patient_flow)
    yield from pooled.conduct([*(patient_flow.groups or ()), patient_flow.randomized])
    yield from pooled.characteristics(baseline(access, naming))
    balance = Balance(access)
    yield from _balance(balance, naming)
    yield from _alerts(balance, label, with_notes=not masked)
    yield heading("Balance by site")
    sites = [group._replace(label=label(site.code, site.name)) for site, group in balance.sites.items()]
    yield hint("Only sites with patients are shown. The most unbalanced come first.")
    rows = [_row(balance, naming, group) for group in sorted(sites, key=worst_first) if group.patients]
    yield table(_headings(balance, naming, "Site"), rows)


def _balance(balance: Balance, naming: Naming) -> Blocks:
    yield heading("Balance")
    period = ", by the first period," if balance.method and balance.method.name == "crossover" else ""
    yield text(
        f"Each arm's count{period} is divided by its part of the ratio that applied at the time. The "
        "imbalance is the largest result minus the smallest. "
        f"It is {rounded(balance.overall.imbalance)} overall, and "
        f"{rounded(max(group.imbalance for group in balance.sites.values()))} at the worst site."
    )
    yield charts(
        ("Over time", balance_charts.over_time_spec(balance.over_time)),
        ("Sites, by size", balance_charts.sites_spec(balance)),
    )
    rows = [_row(balance, naming, balance.overall)]
    for factor in balance.trial.factor_list:
        rows.append([factor.name])
        rows += [_row(balance, naming, group) for group in balance.factors[factor.code]]
    yield heading("Balance overall and by factor")
    yield table(_headings(balance, naming, "Group"), rows)


def _alerts(balance: Balance, label: SiteLabel, *, with_notes: bool) -> Blocks:
    """Yield the section on alerts, unless the method sets no level for them and there are none."""
    alert_level = balance.method.site_alert if balance.method else None
    rows = []
    for alert in alerts.alerts(balance.access):
        acknowledged = _acknowledged(alerts.describe_acknowledgement(alert), with_note=with_notes)
        site = alert.site
        reached_on = pooled.short_date(alert.allocation.at)
        then = rounded(alert.imbalance)
        now = rounded(balance.sites[site].imbalance)
        rows.append([label(site.code, site.name), reached_on, then, now, acknowledged])
    if rows or alert_level:
        yield heading("Alerts")
    if alert_level:
        rule = f"A site gets an alert when its imbalance first reaches {alert_level}."
        yield text(rule if rows else f"{rule} No site has had an alert.")
    if rows:
        yield table(["Site", "First reached", "Then", "Now", "Acknowledged"], rows, prose=True)


def _acknowledged(record: alerts.AcknowledgementRecord | None, *, with_note: bool) -> str:
    if record is None:
        return "Not yet"
    day = pooled.short_date(record.at)
    return f"{day}: {record.note}" if with_note else day


def _headings(balance: Balance, naming: Naming, first: str) -> list[str]:
    headings = [first, *naming.values(), "Imbalance"]
    if balance.overall.outside:
        headings.append("By envelope or offline")
    return headings


def _row(balance: Balance, naming: Naming, group: Group) -> list[str]:
    """Format a group's row. The counts follow the order of `naming`, which differs when arms are masked."""
    counts = dict(zip(balance.arrivals.codes, group.counts, strict=True))
    cells = [group.label, *(f"{counts[code]:,}" for code in naming), rounded(group.imbalance)]
    if balance.overall.outside:
        cells.append(f"{group.outside:,}")
    return cells
