"""The addresses of the page and the API route for notices."""

from django.urls import path

from trialsite.notices import api, views

urlpatterns = [
    path("notices/", views.notices, name="notices"),
    path("api/v1/notices/", api.Notices.as_view(), name="api-notices"),
]
