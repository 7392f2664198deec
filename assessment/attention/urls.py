"""The addresses of the pages and API routes for what needs attention."""

from django.urls import include, path

from assessment.attention import api, views

pages = [
    path("attention/", views.attention, name="attention"),
]

routes = [
    path("attention/", api.Attention.as_view(), name="api-attention"),
]

urlpatterns = [
    path("trials/<slug:code>/", include(pages)),
    path("api/v1/trials/<slug:code>/", include(routes)),
]
