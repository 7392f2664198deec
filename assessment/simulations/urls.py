"""The addresses of the pages and API routes for a trial's simulations."""

from django.urls import include, path

from assessment.simulations import api, views

pages = [
    path("", views.home, name="simulations"),
    path("<int:job_id>/", views.overview, name="simulation"),
    path("<int:job_id>/report.pdf", views.download, name="simulation-pdf"),
    path("<int:job_id>/measures/<slug:name>/", views.one_measure, name="simulated-measure"),
    path("<int:job_id>/methods/<int:number>/", views.one_method, name="simulated-method"),
    path("<int:job_id>/methods/<int:number>/use/", views.adopt, name="use-simulated-method"),
    path("<int:job_id>/add/", views.choose_way, name="choose-simulated-method"),
    path("<int:job_id>/add/<slug:name>/", views.add_method, name="add-simulated-method"),
]

routes = [
    path("", api.Simulations.as_view(), name="api-simulations"),
    path("<int:job_id>/", api.OneSimulation.as_view(), name="api-simulation"),
    path("<int:job_id>/report.pdf", api.SimulationPdf.as_view(), name="api-simulation-pdf"),
]

urlpatterns = [
    path("trials/<slug:code>/simulations/", include(pages)),
    path("api/v1/trials/<slug:code>/simulations/", include(routes)),
]
