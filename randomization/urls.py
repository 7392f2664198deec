"""The addresses of the pages and API routes for a trial's method and its envelopes."""

from django.urls import include, path

from randomization import api
from randomization.envelopes import urls as envelopes
from randomization.views import activation, copies, method, reconciliation, set_up, versions

pages = [
    path("set-up/", set_up.task_list, name="set-up"),
    path("activate/", activation.activate, name="activate"),
    path("certificate/", activation.full_certificate, name="certificate"),
    path("certificate/recruiters/", activation.recruiters_certificate, name="recruiters-certificate"),
    path("method/", method.method, name="method"),
    path("method/choose/", method.choose, name="choose-method"),
    path("method/choose/<slug:name>/", method.set_method, name="set-method"),
    path("versions/", versions.versions, name="versions"),
    path("versions/bundle/", versions.bundle, name="bundle"),
    path("amend/", versions.amend, name="amend"),
    path("reconcile/", reconciliation.reconcile, name="reconcile"),
    path("definition/", copies.definition, name="definition"),
    path("training-copy/", copies.training_copy, name="training-copy"),
    *envelopes.pages,
]

routes = [
    path("method/", api.OneMethod.as_view(), name="api-method"),
    path("activate/", api.Activate.as_view(), name="api-activate"),
    path("amendments/", api.Amendments.as_view(), name="api-amendments"),
    path("reconcile/", api.Reconcile.as_view(), name="api-reconcile"),
    path("training-copy/", api.TrainingCopy.as_view(), name="api-training-copy"),
    path("exports/definition.json", api.ExportedDefinition.as_view(), name="api-definition"),
    path("exports/certificate.pdf", api.Certificate.as_view(), name="api-certificate"),
    path(
        "exports/recruiters-certificate.pdf",
        api.RecruitersCertificate.as_view(),
        name="api-recruiters-certificate",
    ),
    path("exports/verification.json", api.Verification.as_view(), name="api-bundle"),
    *envelopes.routes,
]

urlpatterns = [
    path("import-trial/", copies.import_trial, name="import-trial"),
    path("api/v1/definitions/", api.Import.as_view(), name="api-import-trial"),
    path("trials/<slug:code>/", include(pages)),
    path("api/v1/trials/<slug:code>/", include(routes)),
]
