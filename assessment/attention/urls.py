"""The addresses of the pages and API routes for what needs attention."""

from django.urls import include, path

from assessment.attention import api, views

pages = [
    path("attention/", views.attention, name="attention"),
    path("patients/<int:number>/review-unblinding/", views.review_unblinding, name="review-unblinding"),
]

routes = [
    path("attention/", api.Attention.as_view(), name="api-attention"),
    path(
        "patients/<int:number>/review-unblinding/",
        api.ReviewUnblinding.as_view(),
        name="api-review-unblinding",
    ),
]

urlpatterns = [
    path("trials/<slug:code>/", include(pages)),
    path("api/v1/trials/<slug:code>/", include(routes)),
]
