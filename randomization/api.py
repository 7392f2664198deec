"""The API for a trial's method: choosing, activating, amending, verifying and copying it."""

from datetime import datetime

from django.conf import settings
from django.http import HttpResponseBase
from django.utils.module_loading import import_string
from pydantic import BaseModel, Field, RootModel
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from randomization import activation, amendments, certificate, choice, copies, reconciliation
from randomization.methods import Method, parse_method
from randomization.models import Scheme
from randomization.plans import read_plan
from randomization.recovery.counts import PatientCounts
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
    """The method by which a trial allocates."""


class VersionRecord(BaseModel):
    """One version of a trial's method. `method` is absent unless your role may read it."""

    version: int
    first_number: int = Field(description="The first patient to whom it applies.")
    at: datetime
    commitment: str
    method: Method | None


class OneMethod(APIView):
    """Read a trial's method, or choose it while the trial is a draft."""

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
    """Fix a draft trial's arms, factors and method, and open it to enrolment."""

    @operation("activate", {200: TrialRecord}, activation.Activation)
    def post(self, request: Request, code: str) -> Response:
        access = api_access(request, code, Permission.SET_UP)
        given = body(request, activation.Activation)
        # These are found first, so that a failure in finding them cannot follow the act.
        warnings = import_string(settings.ACTIVATION_WARNINGS)(access)
        activation.activate(access, given)
        record = trial_record(access)
        record.warnings = warnings
        return reply(record)


class Certificate(APIView):
    """Download the activation certificate: the trial as it was activated, with the method's settings."""

    @download("export_certificate", "application/pdf")
    def get(self, request: Request, code: str) -> HttpResponseBase:
        return certificate.full_copy(api_access(request, code, Permission.READ_METHOD))


class RecruitersCertificate(APIView):
    """Download the recruiters' copy of the activation certificate, which leaves out the method."""

    @download("export_recruiters_certificate", "application/pdf")
    def get(self, request: Request, code: str) -> HttpResponseBase:
        return certificate.recruiters_copy(api_access(request, code, Permission.READ_TRIAL))


class Amendments(APIView):
    """List the versions of a trial's method, or amend it from the next patient on."""

    @listing("list_versions", VersionRecord)
    def get(self, request: Request, code: str) -> Response:
        access = api_access(request, code, Permission.READ_TRIAL)
        schemes = access.trial.schemes.all()
        return collection(request, schemes, "version", lambda scheme: _version_record(access, scheme))

    @operation("amend", {201: VersionRecord}, amendments.Amendment)
    def post(self, request: Request, code: str) -> Response:
        access = api_access(request, code, Permission.SET_UP)
        scheme = amendments.amend(access, body(request, amendments.Amendment))
        return reply(_version_record(access, scheme), 201)


class Reconcile(APIView):
    """Count the patients of a trial restored from a backup, or confirm them so that it can go on."""

    @operation("count_restored_patients", {200: PatientCounts})
    def get(self, request: Request, code: str) -> Response:
        return reply(reconciliation.patient_counts(api_access(request, code, Permission.SET_UP)))

    @operation("reconcile", {200: TrialRecord}, reconciliation.Reconciliation)
    def post(self, request: Request, code: str) -> Response:
        access = api_access(request, code, Permission.SET_UP)
        reconciliation.reconcile(access, body(request, reconciliation.Reconciliation))
        return reply(trial_record(access))


class Verification(APIView):
    """Download the bundle with which anyone can check a closed trial's allocations."""

    @download("export_verification_bundle", "application/json")
    def get(self, request: Request, code: str) -> HttpResponseBase:
        return bundle_download(api_access(request, code, Permission.READ_TOTALS))


class ExportedDefinition(APIView):
    """Export a trial's definition, from which another trial can be created."""

    @operation("export_definition", {200: copies.Definition})
    def get(self, request: Request, code: str) -> Response:
        access = api_access(request, code, Permission.READ_METHOD)
        return reply(copies.export_definition(access))


class Import(APIView):
    """Create a draft trial from an exported definition."""

    @operation("import_definition", {201: TrialRecord}, copies.Definition)
    def post(self, request: Request) -> Response:
        set_up.require_creator(request.auth)
        access = copies.import_definition(request.auth, body(request, copies.Definition))
        return reply(trial_record(access), 201)


class TrainingCopy(APIView):
    """Create a draft copy of a trial for training."""

    @operation("copy_for_training", {201: TrialRecord})
    def post(self, request: Request, code: str) -> Response:
        access = api_access(request, code, Permission.SET_UP)
        access_to_copy = copies.copy_for_training(access)
        return reply(trial_record(access_to_copy), 201)


def _version_record(access: Access, scheme: Scheme) -> VersionRecord:
    plan = read_plan(scheme.plan)
    return VersionRecord(
        version=plan.version,
        first_number=plan.first_number,
        at=scheme.at,
        commitment=scheme.commitment,
        method=plan.method if disclosure.sees_method(access) else None,
    )
