"""The API for a trial's balance."""

from datetime import datetime

from pydantic import BaseModel, Field
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from assessment.reports import alerts
from assessment.reports.alerts import AcknowledgementRecord
from assessment.reports.balance.arrivals import Group
from assessment.reports.balance.counts import Balance
from assessment.reports.queries import Values, parameters, query
from trialsite.api.bodies import reply
from trialsite.api.schema import operation
from trialsite.trials.decorators import api_access
from trialsite.trials.roles import Permission

ByArm = dict[str, int]


class AlertRecord(BaseModel):
    """An alert that a site's imbalance has reached the level set in the method."""

    site: str
    number: int = Field(description="The randomization number at which the site reached the threshold.")
    at: datetime
    imbalance: float = Field(description="At that moment.")
    current_imbalance: float
    acknowledgement: AcknowledgementRecord | None


class BalanceRecord(BaseModel):
    """The number of patients in each arm: overall, and by site, level and stratum."""

    overall: ByArm
    imbalance: float = Field(description="Overall, by the ratio of each patient's version of the method.")
    outside: int = Field(description="Allocations by envelope or offline. All counts include them.")
    sites: dict[str, ByArm]
    factors: dict[str, dict[str, ByArm]]
    stratified_by: list[str]
    strata: dict[str, ByArm]
    marginal_imbalance: float | None = Field(description="The mean over all factors' levels, sites aside.")
    stratum_imbalance: float | None = Field(description="The mean over the strata that hold a patient.")
    alerts: list[AlertRecord]
    interventions: dict[str, int] | None = Field(description="By site, if the method has a site limit.")


class BalanceReport(APIView):
    """Read the counts by arm, with the imbalances and the sites' alerts."""

    @operation("read_balance", {200: BalanceRecord}, parameters=parameters(Values))
    def get(self, request: Request, code: str) -> Response:
        access = api_access(request, code, Permission.READ_TOTALS)
        balance = Balance(access, corrected=query(request, Values).corrected)
        return reply(_describe(balance))


def _describe(balance: Balance) -> BalanceRecord:
    def by_arm(group: Group) -> ByArm:
        return {arm.code: count for arm, count in zip(balance.arms, group.counts, strict=True)}

    raised = [
        AlertRecord(
            site=alert.site.code,
            number=alert.allocation.number,
            at=alert.allocation.at,
            imbalance=alert.imbalance,
            current_imbalance=balance.sites[alert.site].imbalance,
            acknowledgement=alerts.describe_acknowledgement(alert),
        )
        for alert in alerts.alerts(balance.access)
    ]
    interventions = None
    if balance.interventions is not None:
        interventions = {site.code: count for site, count in balance.interventions.items()}
    return BalanceRecord(
        overall=by_arm(balance.overall),
        imbalance=balance.overall.imbalance,
        outside=balance.overall.outside,
        sites={site.code: by_arm(group) for site, group in balance.sites.items()},
        factors={
            code: {group.label: by_arm(group) for group in groups} for code, groups in balance.factors.items()
        },
        stratified_by=balance.stratified_by,
        strata={group.label: by_arm(group) for group in balance.strata},
        marginal_imbalance=balance.marginal_imbalance,
        stratum_imbalance=balance.stratum_imbalance,
        alerts=raised,
        interventions=interventions,
    )
