"""The closed report. A masked one leaves out the method and the notes on alerts, which can name an arm."""

from assessment.reports import alerts
from assessment.reports.balance import charts as drawings
from assessment.reports.balance.arrivals import Group
from assessment.reports.balance.counts import Balance, worst_first
from assessment.reports.baseline import baseline
from assessment.reports.committee import pooled
from assessment.reports.committee.blocks import Blocks, SiteLabel, charts, heading, hint, table, text
from assessment.reports.flow import flow
from assessment.reports.scope import Naming
from assessment.reports.text import methods_text
from trialsite.trials.access import Access
from trialsite.web.tags import rounded


def everything(access: Access, naming: Naming, label: SiteLabel, *, masked: bool) -> Blocks:
    passed = flow(access, naming)
    yield from pooled.summary(access.trial, passed)
    if not masked:
        yield heading("Method")
        yield from (text(item.text) for item in methods_text(access).paper if item.number == "17b")
    yield heading("Flow of patients")
    if not passed.randomized.patients:
        yield text(f"{pooled.NOBODY} Tables by arm appear with the first patient.")
        return
    yield from pooled.diagram(passed)
    yield from pooled.conduct([*(passed.groups or ()), passed.randomized])
    yield from pooled.characteristics(baseline(access, naming))
    balance = Balance(access)
    yield from _balance(balance, naming)
    yield from _alerts(balance, label, with_notes=not masked)
    yield heading("Balance by site")
    sites = [group._replace(label=label(site.code, site.name)) for site, group in balance.sites.items()]
    yield hint("Sites that have patients, the most unbalanced first.")
    rows = [_row(balance, naming, group) for group in sorted(sites, key=worst_first) if group.patients]
    yield table(_headings(balance, naming, "Site"), rows)


def _balance(balance: Balance, naming: Naming) -> Blocks:
    yield heading("Balance")
    period = ", by the first period," if balance.method and balance.method.name == "crossover" else ""
    yield text(
        f"Imbalance{period} is the largest arm's count minus the smallest's, each divided by its share of "
        f"the ratio then in force. It is {rounded(balance.overall.imbalance)} overall, and "
        f"{rounded(max(group.imbalance for group in balance.sites.values()))} at the worst site."
    )
    yield charts(
        ("Over time", drawings.over_time_spec(balance.over_time)),
        ("Sites, by size", drawings.sites_spec(balance)),
    )
    rows = [_row(balance, naming, balance.overall)]
    for factor in balance.trial.factor_list:
        rows += [[factor.name], *(_row(balance, naming, group) for group in balance.factors[factor.code])]
    yield heading("Balance overall and by factor")
    yield table(_headings(balance, naming, "Group"), rows)


def _alerts(balance: Balance, label: SiteLabel, *, with_notes: bool) -> Blocks:
    rows = []
    level = balance.method and balance.method.site_alert
    for alert in alerts.alerts(balance.access):
        made = alerts.describe_acknowledgement(alert)
        answer = f"{made.at.day} {made.at:%b %Y}" + f": {made.note}" * with_notes if made else "Not yet"
        site = alert.site
        at = alert.allocation.at
        now = balance.sites[alert.site].imbalance
        rows.append(
            [
                label(site.code, site.name),
                f"{at.day} {at:%b %Y}",
                rounded(alert.imbalance),
                rounded(now),
                answer,
            ]
        )
    if rows or level:
        yield heading("Alerts")
    if level:
        yield text(
            f"A site gets an alert when its imbalance first reaches {level}." + " None has." * (not rows)
        )
    if rows:
        yield table(["Site", "First reached", "Then", "Now", "Acknowledged"], rows, prose=True)


def _headings(balance: Balance, naming: Naming, first: str) -> list[str]:
    return [first, *naming.values(), "Imbalance", *["By envelope or offline"] * bool(balance.overall.outside)]


def _row(balance: Balance, naming: Naming, group: Group) -> list[str]:
    counts = dict(zip(balance.arrivals.codes, group.counts, strict=True))
    outside = [f"{group.outside:,}"] * bool(balance.overall.outside)
    return [group.label, *(f"{counts[code]:,}" for code in naming), rounded(group.imbalance), *outside]
