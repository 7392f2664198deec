"""The API that proposes and sends a resupply."""

from datetime import date

from pydantic import BaseModel, Field
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from randomization.kits import shipments
from randomization.kits.resupply import proposals, sending, settings
from randomization.kits.resupply.sending import NewResupply, PlannedShipment
from randomization.kits.resupply.settings import ResupplySettings
from trialsite.api.bodies import body, reply
from trialsite.api.schema import operation
from trialsite.trials.decorators import api_access
from trialsite.trials.roles import Permission


class SiteOutlook(BaseModel):
    """What a site has, and what it will use until the next resupply arrives. Counts are keyed by arm."""

    site: str
    stock: dict[str, int] = Field(description="The kits that last, with those on the way.")
    expected_patients: float
    expected_later_kits: float
    lacking: dict[str, int] = Field(description="The kits that it needs, and that this resupply cannot hold.")
    has_pharmacist: bool = Field(description="It has a pharmacist of its own, who can receive hidden kits.")
    for_one_arm: bool = Field(description="Its shipment is sent, or is larger, because one arm is short.")


class ResupplyProposal(BaseModel):
    """What each site should be sent today. To send it, post its `key` and its `shipments`."""

    key: str
    shipments: list[PlannedShipment]
    warnings: list[str]
    until: date = Field(description="The day until which the kits are to last.")
    settings: ResupplySettings
    depot: dict[str, int] = Field(description="Its kits of each arm that last.")
    sites: list[SiteOutlook] = Field(description="Every site. Those that are worst off come first.")


class ResupplyRecord(BaseModel):
    """A resupply that was sent."""

    number: int
    shipments: list[shipments.ShipmentRecord]
    warnings: list[str] = Field(description="Only in the first answer: what blinded staff could learn.")


def _describe(proposal: proposals.Proposal) -> ResupplyProposal:
    planned = [
        PlannedShipment(site=line.site.code, arms=line.kits, pharmacy_only=line.pharmacy_only)
        for line in proposal.lines
        if line.kits
    ]
    outlooks = [
        SiteOutlook(
            site=line.site.code,
            stock=line.facts.stock,
            expected_patients=round(line.demand.patients, 1),
            expected_later_kits=round(line.demand.later_kits, 1),
            lacking=line.lacking,
            has_pharmacist=line.has_pharmacist,
            for_one_arm=line.need.is_for_one_arm,
        )
        for line in proposal.lines
    ]
    return ResupplyProposal(
        key=proposal.key,
        shipments=planned,
        warnings=proposal.warnings,
        until=proposal.until,
        settings=proposal.settings,
        depot=proposal.depot,
        sites=outlooks,
    )


class Resupplies(APIView):
    """Propose kits for all sites, or send them: all shipments, or none."""

    @operation("propose_resupply", {200: ResupplyProposal})
    def get(self, request: Request, code: str) -> Response:
        access = api_access(request, code, Permission.KEEP_DEPOT)
        return reply(_describe(proposals.propose(access)))

    @operation(
        "send_resupply",
        {201: ResupplyRecord, 200: ResupplyRecord},
        NewResupply,
        description="Send a proposal's shipments. If the same request is sent again, it answers 200.",
    )
    def post(self, request: Request, code: str) -> Response:
        access = api_access(request, code, Permission.KEEP_DEPOT)
        sent = sending.send(access, body(request, NewResupply))
        records = [shipments.describe(access, shipment) for shipment in sending.shipments_of(sent.resupply)]
        record = ResupplyRecord(number=sent.resupply.number, shipments=records, warnings=sent.warnings)
        return reply(record, 201 if sent.is_new else 200)


class Settings(APIView):
    """Change the settings from which a resupply is calculated."""

    @operation("change_resupply_settings", {200: ResupplySettings}, ResupplySettings)
    def patch(self, request: Request, code: str) -> Response:
        access = api_access(request, code, Permission.KEEP_DEPOT)
        return reply(settings.change(access, body(request, ResupplySettings)))
