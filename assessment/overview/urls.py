"""The addresses of the home page and of a trial's overview."""

from django.urls import path

from assessment.overview import views

urlpatterns = [
    path("", views.home, name="home"),
    path("trials/<slug:code>/", views.trial, name="trial"),
]
