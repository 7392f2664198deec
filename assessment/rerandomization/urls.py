"""The addresses of the pages and API routes for analyses and for checks against chance."""

from django.urls import include, path

from assessment.rerandomization import api, views

pages = [
    path("analyses/", views.analyses, name="analyses"),
    path("analyses/<int:job_id>/", views.analysis, name="analysis"),
    path("balance/chance/", views.checks, name="chance-checks"),
    path("balance/chance/<int:job_id>/", views.check, name="chance-check"),
]

routes = [
    path("analyses/", api.Analyses.as_view(), name="api-analyses"),
    path("analyses/<int:job_id>/", api.OneAnalysis.as_view(), name="api-analysis"),
    path("chance-checks/", api.Checks.as_view(), name="api-chance-checks"),
    path("chance-checks/<int:job_id>/", api.OneCheck.as_view(), name="api-chance-check"),
]

urlpatterns = [
    path("trials/<slug:code>/", include(pages)),
    path("api/v1/trials/<slug:code>/", include(routes)),
]
