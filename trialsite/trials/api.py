"""API routes for a trial's definition, sites, members, status and trail."""

from collections.abc import Callable
from datetime import datetime
from typing import Any

from django.http import HttpResponseBase
from pydantic import BaseModel, Field, create_model
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from trialsite.api.bodies import body, collection, reply
from trialsite.api.schema import download, listing, operation
from trialsite.documents import Document
from trialsite.trials import audit_trail, disclosure, members, set_up, sites
from trialsite.trials.access import Access
from trialsite.trials.decorators import api_access
from trialsite.trials.definition import Arm, Details, Factor, NewSite, NewTrial, Question, Reason
from trialsite.trials.models import Membership, Trial
from trialsite.trials.roles import Permission
from trialsite.web.downloads import csv_download


class TrialRecord(BaseModel):
    code: str
    title: str
    status: str
    blinding: str
    target: int | None
    cap: int | None
    collects_identity: bool
    supply: str
    consent_design: str
    second_factor: bool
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
    roles: list[str] = Field(description="Your own.")


class SiteRecord(BaseModel, from_attributes=True):
    code: str
    name: str
    timezone: str
    status: str
    cap: int | None
    enrolled: int


class MemberRecord(BaseModel):
    id: int
    email: str
    role: str
    sites: list[str] | None = Field(description="Absent for all sites.")
    joined: bool
    invitation_url: str | None = Field(None, description="Given once. Send it to the person.")


def trial_record(access: Access) -> TrialRecord:
    shown = vars(access.trial) | {"roles": access.roles, "commitment": access.trial.commitment or None}
    hidden = () if disclosure.sees_arm_names(access) else ("arms", "closed_arms")
    return TrialRecord.model_validate(shown | dict.fromkeys(hidden))


def _member_writer(trial: Trial) -> Callable[..., MemberRecord]:
    codes = dict(trial.sites.values_list("pk", "code"))

    def write(held: Membership, link: str | None = None) -> MemberRecord:
        at = None if held.sites is None else [codes[site_id] for site_id in held.sites]
        joined = held.person_id is not None
        return MemberRecord(
            id=held.pk, email=held.email, role=held.role, sites=at, joined=joined, invitation_url=link
        )

    return write


class Trials(APIView):
    @listing("list_trials", TrialRecord)
    def get(self, request: Request) -> Response:
        request.auth.require(Permission.READ_TRIAL.scope)
        mine = {
            access.trial.pk: access
            for access in Access.everywhere(request.auth)
            if not access.lacks_second_factor
        }
        return collection(
            request, Trial.objects.filter(pk__in=mine), "pk", lambda row: trial_record(mine[row.pk])
        )

    @operation("create_trial", {201: TrialRecord}, NewTrial)
    def post(self, request: Request) -> Response:
        set_up.require_creator(request.auth)
        return reply(trial_record(set_up.create_trial(request.auth, body(request, NewTrial))), 201)


class OneTrial(APIView):
    @operation("read_trial", {200: TrialRecord})
    def get(self, request: Request, code: str) -> Response:
        return reply(trial_record(api_access(request, code, Permission.READ_TRIAL)))

    @operation("change_trial", {200: TrialRecord}, Details, description="What is left out stays as it is.")
    def patch(self, request: Request, code: str) -> Response:
        access = api_access(request, code, Permission.SET_UP)
        set_up.change_details(access, body(request, dict[str, Any]))
        return reply(trial_record(access))


def part_route(part: set_up.Part) -> Any:
    fields: dict[str, Any] = {part.field: (part.items, ...)}
    document = create_model(f"New{part.field.title()}", __base__=Document, **fields)

    class Part(APIView):
        @operation(f"replace_{part.field}", {200: TrialRecord}, document)
        def put(self, request: Request, code: str) -> Response:
            access = api_access(request, code, Permission.SET_UP)
            set_up.replace_part(access, part, getattr(body(request, document), part.field))
            return reply(trial_record(access))

    return Part.as_view()


def status_route(service: Callable[[Access, Reason], None]) -> Any:
    class Change(APIView):
        @operation(service.__name__, {200: TrialRecord}, Reason)
        def post(self, request: Request, code: str) -> Response:
            access = api_access(request, code, Permission.SET_UP)
            service(access, body(request, Reason))
            return reply(trial_record(access))

    return Change.as_view()


class Sites(APIView):
    @listing("list_sites", SiteRecord)
    def get(self, request: Request, code: str) -> Response:
        found = api_access(request, code, Permission.READ_TRIAL).sites(Permission.READ_TRIAL)
        return collection(request, found, "pk", SiteRecord.model_validate)

    @operation("add_site", {201: SiteRecord}, NewSite)
    def post(self, request: Request, code: str) -> Response:
        [added] = sites.add_sites(api_access(request, code, Permission.SET_UP), [body(request, NewSite)])
        return reply(SiteRecord.model_validate(added), 201)


class OneSite(APIView):
    @operation("change_site", {200: SiteRecord}, sites.SiteChange)
    def patch(self, request: Request, code: str, site_code: str) -> Response:
        access = api_access(request, code, Permission.MANAGE_SITE)
        site = sites.find_site(access, site_code)
        sites.change_site(access, site, body(request, sites.SiteChange))
        return reply(SiteRecord.model_validate(site))


class Members(APIView):
    @listing("list_members", MemberRecord)
    def get(self, request: Request, code: str) -> Response:
        access = api_access(request, code, Permission.READ_TEAM)
        return collection(request, members.team(access), "pk", _member_writer(access.trial))

    @operation("add_member", {201: MemberRecord}, members.NewMember)
    def post(self, request: Request, code: str) -> Response:
        access = api_access(request, code, Permission.SET_UP)
        added, link = members.add_member(access, body(request, members.NewMember))
        return reply(_member_writer(access.trial)(added, link), 201)


class OneMember(APIView):
    @operation("change_member", {200: MemberRecord}, members.Coverage)
    def put(self, request: Request, code: str, member_id: int) -> Response:
        access = api_access(request, code, Permission.SET_UP)
        changed = members.change_coverage(access, member_id, body(request, members.Coverage))
        return reply(_member_writer(access.trial)(changed))

    @operation("remove_member", {204: None})
    def delete(self, request: Request, code: str, member_id: int) -> Response:
        members.remove_member(api_access(request, code, Permission.SET_UP), member_id)
        return Response(status=204)


class Audit(APIView):
    @listing("list_audit_entries", audit_trail.AuditEntry)
    def get(self, request: Request, code: str) -> Response:
        access = api_access(request, code, Permission.READ_TRAIL)
        return collection(request, audit_trail.entries(access), "sequence", audit_trail.reader(access))


class AuditExport(APIView):
    @download("export_audit_trail", "text/csv")
    def get(self, request: Request, code: str) -> HttpResponseBase:
        access = api_access(request, code, Permission.READ_TRAIL)
        return csv_download(f"{access.trial}-audit.csv", audit_trail.COLUMNS, audit_trail.export(access))
