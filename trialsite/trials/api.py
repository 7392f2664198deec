"""API routes for a trial's definition, sites, members, status and trail."""

from collections.abc import Callable
from datetime import date, datetime
from typing import Any

from django.http import HttpResponseBase
from pydantic import BaseModel, Field, create_model
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from trialsite.api.bodies import body, collection, reply
from trialsite.api.schema import download, listing, operation
from trialsite.documents import Document
from trialsite.trials import audit_trail, disclosure, members, role_requests, set_up, sites, unblinded_roles
from trialsite.trials.access import Access
from trialsite.trials.decorators import api_access
from trialsite.trials.definition import Arm, Details, NewSite, NewTrial, Reason
from trialsite.trials.entry_form.caps import Cap
from trialsite.trials.entry_form.criteria import Question
from trialsite.trials.entry_form.factors import Factor
from trialsite.trials.entry_form.fields import FormField
from trialsite.trials.entry_form.identifiers import Identifiers
from trialsite.trials.models import Membership, Trial
from trialsite.trials.roles import Permission
from trialsite.trials.values import Sentence
from trialsite.web.downloads import csv_download


class TrialRecord(BaseModel):
    """A trial's definition and status. `arms` and `closed_arms` are absent if you may not see their names."""

    code: str
    title: str
    status: str
    blinding: str
    target: int | None
    planned_end: date | None = Field(None, description="The planned last day of recruitment.")
    cap: int | None
    collects_identity: bool
    supply: str
    consent_design: str
    second_factor: bool
    approve_unblinded_roles: bool
    office_phone: str
    office_hours: str
    is_training: bool
    commitment: str | None = Field(description="That of the method's current version.")
    restored_at: datetime | None = Field(description="Present until a restored trial is reconciled.")
    enrolled: int
    activated_at: datetime | None
    closed_at: datetime | None
    arms: list[Arm] | None
    closed_arms: list[str] | None
    factors: list[Factor]
    eligibility: list[Question]
    fields: list[FormField]
    caps: list[Cap]
    identifiers: Identifiers | None
    form_version: int = Field(description="The enrolment form's present version. It is 0 in a draft.")
    roles: list[str] = Field(description="Your own.")
    warnings: list[str] | None = Field(
        None, description="Only in the answer to an activation: what needs attention."
    )


class SiteRecord(BaseModel, from_attributes=True):
    """A site of a trial. `enrolled` counts its patients, and enrolment there stops at `cap`."""

    code: str
    name: str
    timezone: str
    status: str
    cap: int | None
    enrolled: int
    planned_opening: date | None = None
    opened_on: date | None = Field(None, description="The day on which it was ready to recruit, if entered.")


class RoleRequestRecord(BaseModel):
    """A request that waits for a second member's approval."""

    by: str = Field(description="The address of the coordinator who asked.")
    requested_at: datetime
    sites: list[str] | None = Field(description="Those that the role is to cover. Absent for all sites.")


class MemberRecord(BaseModel):
    """One role of one person in a trial. `joined` is false while it is only an invitation."""

    id: int
    email: str
    role: str
    sites: list[str] | None = Field(description="Absent for all sites.")
    joined: bool
    invitation_url: str | None = Field(
        None,
        description="Given once, to send to the person. Absent if it may go only to their mailbox.",
    )
    request: RoleRequestRecord | None = Field(
        None, description="Present while the role, or more sites for it, waits for approval."
    )
    removed_at: datetime | None = Field(None, description="Present for a role that has ended.")


def trial_record(access: Access) -> TrialRecord:
    """Describe the trial for this reader. The arms are left out if the reader may not see their names."""
    fields = dict(vars(access.trial))
    fields["roles"] = access.roles
    fields["commitment"] = access.trial.commitment or None
    if not disclosure.sees_arm_names(access):
        fields["arms"] = None
        fields["closed_arms"] = None
    return TrialRecord.model_validate(fields)


def member_describer(trial: Trial) -> Callable[..., MemberRecord]:
    """Return a function that describes a membership. The sites' codes are read once, for all members."""
    code_of_site = dict(trial.sites.values_list("pk", "code"))

    def codes(site_ids: list[int] | None) -> list[str] | None:
        if site_ids is None:
            return None
        # A role that has ended can name a site that was then removed from the draft.
        return [code_of_site[site_id] for site_id in site_ids if site_id in code_of_site]

    def describe(member: Membership, link: str | None = None) -> MemberRecord:
        waiting = None
        if member.requested_by and member.requested_at:
            waiting = RoleRequestRecord(
                by=member.requested_by.email,
                requested_at=member.requested_at,
                sites=codes(member.requested_sites),
            )
        return MemberRecord(
            id=member.pk,
            email=member.email,
            role=member.role,
            sites=codes(member.sites),
            joined=member.person_id is not None,
            invitation_url=link,
            request=waiting,
            removed_at=member.removed_at,
        )

    return describe


class Trials(APIView):
    """List the trials of which you are a member, or create a trial and become its coordinator."""

    @listing("list_trials", TrialRecord)
    def get(self, request: Request) -> Response:
        request.auth.require(Permission.READ_TRIAL.scope)
        access_by_trial = {
            access.trial.pk: access
            for access in Access.everywhere(request.auth)
            if not access.lacks_second_factor
        }
        trials = Trial.objects.filter(pk__in=access_by_trial)
        return collection(request, trials, "pk", lambda trial: trial_record(access_by_trial[trial.pk]))

    @operation("create_trial", {201: TrialRecord}, NewTrial)
    def post(self, request: Request) -> Response:
        set_up.require_creator(request.auth)
        access = set_up.create_trial(request.auth, body(request, NewTrial))
        return reply(trial_record(access), 201)


class OneTrial(APIView):
    """Read or change a trial's details."""

    @operation("read_trial", {200: TrialRecord})
    def get(self, request: Request, code: str) -> Response:
        access = api_access(request, code, Permission.READ_TRIAL)
        return reply(trial_record(access))

    @operation("change_trial", {200: TrialRecord}, Details, description="What is left out stays as it is.")
    def patch(self, request: Request, code: str) -> Response:
        access = api_access(request, code, Permission.SET_UP)
        set_up.change_details(access, body(request, dict[str, Any]))
        return reply(trial_record(access))


class FormChange(Document):
    """A change to a part of the enrolment form."""

    reason: Sentence | None = Field(None, description="Give it once the trial is activated.")


class NewIdentifiers(FormChange):
    """The pattern of patient IDs. Null takes any text."""

    identifiers: Identifiers | None


class TrialIdentifiers(APIView):
    """Set how patient IDs look, and whether Trialsite issues them."""

    @operation("replace_identifiers", {200: TrialRecord}, NewIdentifiers)
    def put(self, request: Request, code: str) -> Response:
        access = api_access(request, code, Permission.SET_UP)
        new = body(request, NewIdentifiers)
        set_up.set_identifiers(access, new.identifiers, reason=new.reason)
        return reply(trial_record(access))


def part_route(part: set_up.Part) -> Any:
    """Make the view that replaces one of a trial's lists: its arms, or a part of its enrolment form."""
    fields: dict[str, Any] = {part.field: (part.items, ...)}
    base = Document if part.fixed_at_activation else FormChange
    document = create_model(f"New{part.field.title()}", __base__=base, **fields)

    class Part(APIView):
        """Replace the whole list. Activation fixes the arms, and the factors' codes, levels and cuts."""

        @operation(f"replace_{part.field}", {200: TrialRecord}, document)
        def put(self, request: Request, code: str) -> Response:
            access = api_access(request, code, Permission.SET_UP)
            new = dict(body(request, document))
            set_up.replace_part(access, part, new[part.field], reason=new.get("reason"))
            return reply(trial_record(access))

    return Part.as_view()


def status_route(service: Callable[[Access, Reason], None]) -> Any:
    """Make the view that calls a service of `status`. The service's name becomes the operation's ID."""

    class Change(APIView):
        """Change the trial's status. The reason is kept in the audit trail."""

        @operation(service.__name__, {200: TrialRecord}, Reason)
        def post(self, request: Request, code: str) -> Response:
            access = api_access(request, code, Permission.SET_UP)
            service(access, body(request, Reason))
            return reply(trial_record(access))

    return Change.as_view()


class Sites(APIView):
    """List the sites that your roles cover, or add a site."""

    @listing("list_sites", SiteRecord)
    def get(self, request: Request, code: str) -> Response:
        access = api_access(request, code, Permission.READ_TRIAL)
        return collection(request, access.sites(Permission.READ_TRIAL), "pk", SiteRecord.model_validate)

    @operation("add_site", {201: SiteRecord}, NewSite)
    def post(self, request: Request, code: str) -> Response:
        access = api_access(request, code, Permission.SET_UP)
        [added] = sites.add_sites(access, [body(request, NewSite)])
        return reply(SiteRecord.model_validate(added), 201)


class OneSite(APIView):
    """Change a site's name, time zone, cap, dates of opening or status."""

    @operation("change_site", {200: SiteRecord}, sites.SiteChange)
    def patch(self, request: Request, code: str, site_code: str) -> Response:
        access = api_access(request, code, Permission.MANAGE_SITE)
        site = sites.find_site(access, site_code)
        sites.change_site(access, site, body(request, sites.SiteChange))
        return reply(SiteRecord.model_validate(site))


class Members(APIView):
    """List the trial's members and open invitations, or give someone a role."""

    @listing("list_members", MemberRecord)
    def get(self, request: Request, code: str) -> Response:
        access = api_access(request, code, Permission.READ_TEAM)
        return collection(request, members.team(access), "pk", member_describer(access.trial))

    @operation("add_member", {201: MemberRecord}, members.NewMember)
    def post(self, request: Request, code: str) -> Response:
        access = api_access(request, code, Permission.SET_UP)
        added, link = members.add_member(access, body(request, members.NewMember))
        describe = member_describer(access.trial)
        return reply(describe(added, link), 201)


class OneMember(APIView):
    """Change the sites that a member's role covers, or remove the role."""

    @operation("change_member", {200: MemberRecord}, members.Coverage)
    def put(self, request: Request, code: str, member_id: int) -> Response:
        access = api_access(request, code, Permission.SET_UP)
        changed = members.change_coverage(access, member_id, body(request, members.Coverage))
        describe = member_describer(access.trial)
        return reply(describe(changed))

    @operation("remove_member", {204: None})
    def delete(self, request: Request, code: str, member_id: int) -> Response:
        access = api_access(request, code, Permission.SET_UP)
        members.remove_member(access, member_id)
        return Response(status=204)


class FormerMembers(APIView):
    """List the roles of pharmacist and statistician that have ended, and whose holders could see arms."""

    @listing("list_former_members", MemberRecord)
    def get(self, request: Request, code: str) -> Response:
        access = api_access(request, code, Permission.READ_TEAM)
        return collection(request, unblinded_roles.former(access), "pk", member_describer(access.trial))


class RoleRequests(APIView):
    """List the unblinded roles that wait for a second member's approval."""

    @listing("list_role_requests", MemberRecord)
    def get(self, request: Request, code: str) -> Response:
        access = api_access(request, code, Permission.APPROVE_ROLES)
        return collection(request, role_requests.waiting(access), "pk", member_describer(access.trial))


class ApproveRole(APIView):
    """Approve an unblinded role that another member asked for. It needs a token with the signing scope."""

    @operation("approve_role", {200: MemberRecord}, role_requests.RoleApproval)
    def post(self, request: Request, code: str, member_id: int) -> Response:
        access = api_access(request, code, Permission.APPROVE_ROLES)
        given, link = role_requests.approve(access, member_id, body(request, role_requests.RoleApproval))
        describe = member_describer(access.trial)
        return reply(describe(given, link))


class DeclineRole(APIView):
    """Decline or withdraw the request for an unblinded role."""

    @operation("decline_role", {204: None})
    def post(self, request: Request, code: str, member_id: int) -> Response:
        access = api_access(request, code, Permission.APPROVE_ROLES)
        role_requests.decline(access, member_id)
        return Response(status=204)


class Audit(APIView):
    """List the entries of the trial's audit trail that you may read, oldest first."""

    @listing("list_audit_entries", audit_trail.AuditEntry)
    def get(self, request: Request, code: str) -> Response:
        access = api_access(request, code, Permission.READ_TRAIL)
        return collection(request, audit_trail.entries(access), "sequence", audit_trail.reader(access))


class AuditExport(APIView):
    """Download the entries of the trial's audit trail that you may read. The download is recorded there."""

    @download("export_audit_trail", "text/csv")
    def get(self, request: Request, code: str) -> HttpResponseBase:
        access = api_access(request, code, Permission.READ_TRAIL)
        return csv_download(f"{access.trial}-audit.csv", audit_trail.COLUMNS, audit_trail.export(access))
