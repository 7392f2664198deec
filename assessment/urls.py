"""The addresses of the assessment package: those of balance and exports here, and the others by inclusion."""

from django.urls import include, path

from assessment.exports import TABLES, WORKBOOK
from assessment.exports import views as exports
from assessment.reports.balance import api, views

pages = [
    path("balance/", views.balance, name="balance"),
    path("balance/sites/", views.sites, name="site-balances"),
    path("balance/sites/<site_code>/", views.site, name="site-balance"),
    path("balance/interventions/<site_code>/", views.interventions, name="interventions"),
    path("reports/exports/", exports.overview, name="exports"),
    path(f"exports/{WORKBOOK}", exports.workbook, name="workbook"),
    *[path(f"exports/{name}.csv", exports.table, {"name": name}, f"{name}-csv") for name in TABLES],
]

routes = [
    path("balance/", api.BalanceReport.as_view(), name="api-balance"),
    path(f"exports/{WORKBOOK}", exports.Workbook.as_view(), name="api-workbook"),
    *[
        path(f"exports/{name}.csv", exports.Table.as_view(), {"name": name}, f"api-{name}-csv")
        for name in TABLES
    ],
]

urlpatterns = [
    path("", include("assessment.overview.urls")),
    path("", include("assessment.attention.urls")),
    path("", include("assessment.site_page.urls")),
    path("", include("assessment.jobs.urls")),
    path("", include("assessment.procedures.urls")),
    path("", include("assessment.simulations.urls")),
    path("", include("assessment.rerandomization.urls")),
    path("", include("assessment.reports.urls")),
    path("trials/<slug:code>/", include(pages)),
    path("api/v1/trials/<slug:code>/", include(routes)),
]
