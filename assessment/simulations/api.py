"""The API for a trial's simulations."""

from django.http import HttpResponseBase
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from assessment.jobs import reading
from assessment.jobs.api import JobRecord, ResultRecord, describe, with_result
from assessment.simulations import pdf, simulations
from assessment.simulations.reports import Report
from assessment.simulations.simulations import SIMULATION, NewSimulation
from trialsite.api.bodies import body, collection, reply
from trialsite.api.schema import download, listing, operation
from trialsite.trials.decorators import api_access
from trialsite.trials.roles import Permission


class Simulations(APIView):
    """List the trial's simulations, or start one as a job."""

    @listing("list_simulations", JobRecord)
    def get(self, request: Request, code: str) -> Response:
        access = api_access(request, code, Permission.READ_METHOD)
        return collection(request, reading.listed(access, SIMULATION), "pk", describe)

    @operation("start_simulation", {202: JobRecord}, takes=NewSimulation)
    def post(self, request: Request, code: str) -> Response:
        access = api_access(request, code, Permission.READ_METHOD)
        job = simulations.start(access, body(request, NewSimulation))
        return reply(describe(job), 202)


class OneSimulation(APIView):
    """Read a simulation's state, and its result once it is done."""

    @operation("read_simulation", {200: ResultRecord})
    def get(self, request: Request, code: str, job_id: int) -> Response:
        access = api_access(request, code, Permission.READ_METHOD)
        return reply(with_result(reading.find(access, SIMULATION, job_id)))


class SimulationPdf(APIView):
    """Download a finished simulation's comparison of the methods."""

    @download("download_simulation_report", "application/pdf")
    def get(self, request: Request, code: str, job_id: int) -> HttpResponseBase:
        access = api_access(request, code, Permission.READ_METHOD)
        return pdf.download(Report.open(access, job_id))
