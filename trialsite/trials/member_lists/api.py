"""API routes that give many roles at once, and that download the members."""

from django.http import HttpResponseBase
from pydantic import BaseModel, Field
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from trialsite.api.bodies import body, reply
from trialsite.api.schema import download, operation
from trialsite.trials.api import MemberRecord, member_describer
from trialsite.trials.decorators import api_access
from trialsite.trials.member_lists import export, inviting
from trialsite.trials.member_lists.lines import NewMembers, Outcome
from trialsite.trials.roles import Permission


class ListedMemberRecord(MemberRecord):
    """One role on a list, and what became of it."""

    outcome: Outcome = Field(description="`unchanged` if the person had this role, or an invitation to it.")


class ListedMembersRecord(BaseModel):
    """The roles on a list, in the order in which they were sent."""

    members: list[ListedMemberRecord]


class ManyMembers(APIView):
    """Give many roles, either all or none. A role that its person has already is left as it is."""

    @operation("add_members", {200: ListedMembersRecord}, NewMembers)
    def post(self, request: Request, code: str) -> Response:
        access = api_access(request, code, Permission.SET_UP)
        everyone = inviting.add_members(access, body(request, NewMembers))
        describe = member_describer(access.trial)
        records = [
            ListedMemberRecord(**dict(describe(given.member, given.link)), outcome=given.line.outcome)
            for given in everyone
        ]
        return reply(ListedMembersRecord(members=records))


class MembersExport(APIView):
    """Download the trial's members and invitations. The download is recorded in the audit trail."""

    @download("export_members", "text/csv")
    def get(self, request: Request, code: str) -> HttpResponseBase:
        return export.download(api_access(request, code, Permission.READ_TEAM))
