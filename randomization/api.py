from datetime import datetime

from django.http import HttpResponseBase
from pydantic import BaseModel, Field, RootModel
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from randomization import activation, amendments, choice, copies
from randomization.methods import Method, parse_method
from randomization.models import Scheme
from randomization.plans import read_plan
from randomization.verification.downloads import bundle_download
from trialsite.api.bodies import body, collection, reply
from trialsite.api.schema import download, listing, operation
from trialsite.errors import NotFound
from trialsite.trials import disclosure, set_up
from trialsite.trials.access import Access
from trialsite.trials.api import TrialRecord, trial_record
from trialsite.trials.decorators import api_access
from trialsite.trials.roles import Permission


class TrialMethod(RootModel[Method]):
    pass


class VersionRecord(BaseModel):
    version: int
    first_number: int = Field(description="The first patient to whom it applies.")
    at: datetime
    commitment: str
    method: Method | None


class OneMethod(APIView):
    @operation("read_method", {200: TrialMethod})
    def get(self, request: Request, code: str) -> Response:
        method = choice.read_method(api_access(request, code, Permission.READ_METHOD))
        if method is None:
            raise NotFound("No method has been chosen yet.")
        return reply(method)

    @operation("choose_method", {200: TrialMethod}, TrialMethod)
    def put(self, request: Request, code: str) -> Response:
        access = api_access(request, code, Permission.SET_UP)
        method = parse_method(body(request, object))
        choice.choose_method(access, method)
        return reply(method)


class Activate(APIView):
    @operation("activate", {200: TrialRecord}, activation.Activation)
    def post(self, request: Request, code: str) -> Response:
        access = api_access(request, code, Permission.SET_UP)
        activation.activate(access, body(request, activation.Activation))
        return reply(trial_record(access))


class Amendments(APIView):
    @listing("list_versions", VersionRecord)
    def get(self, request: Request, code: str) -> Response:
        access = api_access(request, code, Permission.READ_TRIAL)
        return collection(request, access.trial.schemes.all(), "version", lambda row: _version(access, row))

    @operation("amend", {201: VersionRecord}, amendments.Amendment)
    def post(self, request: Request, code: str) -> Response:
        access = api_access(request, code, Permission.SET_UP)
        return reply(_version(access, amendments.amend(access, body(request, amendments.Amendment))), 201)


class Reconcile(APIView):
    @operation("reconcile", {200: TrialRecord}, amendments.Reconciliation)
    def post(self, request: Request, code: str) -> Response:
        access = api_access(request, code, Permission.SET_UP)
        amendments.reconcile(access, body(request, amendments.Reconciliation))
        return reply(trial_record(access))


class Verification(APIView):
    @download("export_verification_bundle", "application/json")
    def get(self, request: Request, code: str) -> HttpResponseBase:
        return bundle_download(api_access(request, code, Permission.READ_TOTALS))


class ExportedDefinition(APIView):
    @operation("export_definition", {200: copies.Definition})
    def get(self, request: Request, code: str) -> Response:
        return reply(copies.export_definition(api_access(request, code, Permission.READ_METHOD)))


class Import(APIView):
    @operation("import_definition", {201: TrialRecord}, copies.Definition)
    def post(self, request: Request) -> Response:
        set_up.require_creator(request.auth)
        return reply(
            trial_record(copies.import_definition(request.auth, body(request, copies.Definition))), 201
        )


class TrainingCopy(APIView):
    @operation("copy_for_training", {201: TrialRecord})
    def post(self, request: Request, code: str) -> Response:
        return reply(
            trial_record(copies.copy_for_training(api_access(request, code, Permission.SET_UP))), 201
        )


def _version(access: Access, scheme: Scheme) -> VersionRecord:
    plan = read_plan(scheme.plan)
    return VersionRecord(
        version=plan.version,
        first_number=plan.first_number,
        at=scheme.at,
        commitment=scheme.commitment,
        method=plan.method if disclosure.sees_method(access) else None,
    )
