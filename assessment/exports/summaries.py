"""Export the tables behind the reports: balance, recruitment and the screening log."""

from collections.abc import Iterator, Sequence

from django.db.models import Max

from assessment.exports.columns import Column, Table, number_ranges
from assessment.reports.balance.counts import Balance
from assessment.reports.exclusions import final_exclusions
from assessment.reports.recruitment import recruitment
from registry.models import Screening
from trialsite.trials.access import Access
from trialsite.trials.roles import Permission

Rows = Iterator[Sequence[object]]


def balance(access: Access) -> Table:
    """Make the table of counts, with a row for each arm overall and in each site, level and stratum."""

    def rows() -> Rows:
        found = Balance(access)
        groups = [("overall", "", "", found.overall)]
        groups += [("site", "site", site.code, group) for site, group in found.sites.items()]
        for code, levels in found.factors.items():
            groups += [("factor", code, group.label, group) for group in levels]
        groups += [("stratum", " · ".join(found.stratified_by), group.label, group) for group in found.strata]
        for scope, factor, level, group in groups:
            for arm, count in zip(found.arms, group.counts, strict=True):
                yield [scope, factor, level, arm.code, arm.name, count, group.imbalance, group.outside]

    columns = [
        Column("scope", "text", "The kind of group.", ("overall", "site", "factor", "stratum")),
        Column("factor", "text", "The code of the factor, or those of the stratum's factors."),
        Column("level", "text", "The level, or the site's code, as randomized."),
        Column("arm", "text", "The arm's code; in a crossover, that of the first period."),
        Column("arm_name", "text", "The arm's name."),
        Column("patients", "integer", "The group's patients in this arm."),
        Column("imbalance", "number", "The group's imbalance, the same in the row of each arm."),
        Column("outside", "integer", "The group's allocations by envelope or offline, in all arms together."),
    ]
    return Table(columns, rows)


def recruitment_by_month(access: Access) -> Table:
    """Make the table of recruitment, with a row for each month in which a site had a patient."""

    def rows() -> Rows:
        for site in recruitment(access).sites:
            yield from ([site.code, site.name, month, patients] for month, patients in site.months.items())

    columns = [
        Column("site", "text", "The site's code, as corrected."),
        Column("site_name", "text", "The site's name."),
        Column("month", "date", "The month's first day, in UTC. A month without patients has no row."),
        Column("patients", "integer", "Randomized at the site in that month."),
    ]
    return Table(columns, rows)


def screening_log(access: Access) -> Table:
    """Make the table of screening failures at the member's sites, with a row for each reason."""

    def rows() -> Rows:
        logged = access.within(Permission.READ_REPORTS, access.trial.screenings.order_by("number"))
        last_number = logged.aggregate(last=Max("number", default=0))["last"]
        for number_range in number_ranges(last_number):
            final = final_exclusions(access).filter(number__range=number_range)
            final_numbers = set(final.values_list("number", flat=True))
            for entry in logged.filter(number__range=number_range).select_related("site"):
                yield from _screening_rows(entry, is_final=entry.number in final_numbers)

    columns = [
        Column("number", "integer", "The entry in the screening log. It has a row for each of its reasons."),
        Column("patient_id", "text", "The person's identifier. It is empty where Trialsite issues the IDs."),
        Column("site", "text", "The site's code."),
        Column("screened_at", "datetime", "When the entry was made."),
        Column("final", "integer", "0 if the person was screened again, or was randomized.", ("0", "1")),
        Column("reason", "text", "The code of the criterion that ruled the person out, or of the full cap."),
        Column("question", "text", "The criterion as it was worded, or the cap's levels."),
        Column("answer", "text", "The answer given. It is empty for a cap.", ("yes", "no")),
        Column("outcome", "text", "Whether an answer or a cap was the reason.", Screening.Outcome.values),
        Column("value", "text", "The value that a rule tested, with its unit."),
        Column("out_of_range", "text", "The factors whose number was outside the form's range."),
    ]
    return Table(columns, rows)


def _screening_rows(entry: Screening, *, is_final: bool) -> Rows:
    """Yield a row for each criterion and each full cap that kept one person out."""
    person = [entry.number, entry.identifier, entry.site.code, entry.at, int(is_final)]
    outside = "; ".join(f"{number['name']}: {number['value']}" for number in entry.out_of_range) or None
    for reason in entry.reasons:
        answer = "yes" if reason["answer"] else "no"
        criterion = [reason["code"], reason["question"], answer]
        yield [*person, *criterion, entry.outcome, reason.get("value"), outside]
    for cap in entry.caps:
        yield [*person, cap["code"], cap["name"], None, entry.outcome, None, None]
