"""Export the tables behind the reports: balance, recruitment and the screening log."""

from collections.abc import Iterator, Sequence

from django.db.models import Max

from assessment.exports.columns import Column, Table, number_ranges
from assessment.reports.balance.counts import Balance
from assessment.reports.exclusions import final_exclusions
from assessment.reports.recruitment import recruitment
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
            screenings = logged.filter(number__range=number_range).values_list(
                "number", "identifier", "site__code", "at", "reasons"
            )
            for number, patient_id, site, at, reasons in screenings:
                is_final = int(number in final_numbers)
                for reason in reasons:
                    answer = "yes" if reason["answer"] else "no"
                    yield [number, patient_id, site, at, is_final, reason["code"], reason["question"], answer]

    columns = [
        Column("number", "integer", "The entry in the screening log. It has a row for each of its reasons."),
        Column("patient_id", "text", "The person's identifier."),
        Column("site", "text", "The site's code."),
        Column("screened_at", "datetime", "When the entry was made."),
        Column("final", "integer", "0 if the person was screened again, or was randomized.", ("0", "1")),
        Column("reason", "text", "The code of the question that ruled the person out."),
        Column("question", "text", "The question."),
        Column("answer", "text", "The answer given.", ("yes", "no")),
    ]
    return Table(columns, rows)
