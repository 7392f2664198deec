"""The addresses of the manual."""

from django.urls import path

from trialsite.manual import views

urlpatterns = [
    path("manual/", views.contents, name="manual"),
    path("manual/images/<slug:name>.png", views.picture, name="manual-picture"),
    path("manual/<slug:folder>/<slug:name>/", views.page, name="manual-page"),
]
