"""The addresses of the pages and API routes for uploaded lists."""

from django.urls import include, path

from randomization.uploaded_lists import api, views

pages = [
    path("", views.stock, name="uploaded-list"),
    path("upload/", views.upload, name="upload-list"),
    path("upload/columns/", views.columns, name="list-columns"),
    path("upload/values/", views.values, name="list-values"),
    path("upload/check/", views.check, name="check-list"),
    path("upload/cancel/", views.cancel, name="cancel-upload"),
    path("discard/", views.discard, name="discard-list"),
]

urlpatterns = [
    path("trials/<slug:code>/list/", include(pages)),
    path("api/v1/trials/<slug:code>/list/", api.TrialList.as_view(), name="api-uploaded-list"),
    path("api/v1/trials/<slug:code>/list/upload/", api.Upload.as_view(), name="api-upload-list"),
]
