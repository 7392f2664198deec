"""The tables behind the reports: balance, recruitment and the screening log."""

from collections.abc import Iterator, Sequence

from django.db.models import Max

from assessment.exports.columns import Column, Table, stretches
from assessment.reports.balance.counts import Balance
from assessment.reports.exclusions import excluded_for_good
from assessment.reports.recruitment import recruitment
from trialsite.trials.access import Access
from trialsite.trials.roles import Permission

Rows = Iterator[Sequence[object]]


def balance(access: Access) -> Table:
    def rows() -> Rows:
        found = Balance(access)
        groups = [
            ("overall", "", "", found.overall),
            *(("site", "site", site.code, group) for site, group in found.sites.items()),
            *(("factor", code, group.label, group) for code, own in found.factors.items() for group in own),
            *(("stratum", " · ".join(found.stratified_by), group.label, group) for group in found.strata),
        ]
        for *place, group in groups:
            for arm, count in zip(found.arms, group.counts, strict=True):
                yield [*place, arm.code, arm.name, count, group.imbalance, group.outside]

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
    def rows() -> Rows:
        logged = access.within(Permission.READ_REPORTS, access.trial.screenings.order_by("number"))
        for stretch in stretches(logged.aggregate(last=Max("number", default=0))["last"]):
            final = set(
                excluded_for_good(access).filter(number__range=stretch).values_list("number", flat=True)
            )
            found = logged.filter(number__range=stretch)
            for *entry, reasons in found.values_list("number", "identifier", "site__code", "at", "reasons"):
                for reason in reasons:
                    answer = "yes" if reason["answer"] else "no"
                    yield [*entry, int(entry[0] in final), reason["code"], reason["question"], answer]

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
