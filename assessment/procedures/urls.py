"""The addresses of the pages and API routes for assessments."""

from django.urls import include, path

from assessment.procedures import api
from assessment.procedures.downloads import FILES
from assessment.procedures.views import blocks, procedure, results, starting

pages = [
    path("", results.overview, name="assessment"),
    path("criteria/<int:number>/", results.criterion, name="assessment-criterion"),
    path("along/", results.along, name="assessment-along"),
    path("ranking/", results.ranking, name="assessment-ranking"),
    path("procedures/<int:number>/", procedure.procedure, name="assessment-procedure"),
    path("procedures/<int:number>/sequences.csv", procedure.sequences, name="assessment-sequences"),
    path("procedures/<int:number>/take/", procedure.take, name="take-procedure"),
    *[path(file, results.download, {"file": file}, f"assessment-{file}") for file in FILES],
]

routes = [
    path("", api.OneAssessment.as_view(), name="api-assessment"),
    path("ranking/", api.Ranking.as_view(), name="api-assessment-ranking"),
    *[path(file, api.file_view(file), name=f"api-assessment-{file}") for file in FILES],
]

urlpatterns = [
    path("assessments/", starting.home, name="assessments"),
    path("assessments/new/", starting.new, name="new-assessment"),
    path("assessments/predictability/", blocks.predictability, name="predictability"),
    path("assessments/<int:job_id>/", include(pages)),
    path("api/v1/assessments/", api.Assessments.as_view(), name="api-assessments"),
    path("api/v1/assessments/<int:job_id>/", include(routes)),
    path("api/v1/predictability/", api.Predictability.as_view(), name="api-predictability"),
]
