"""The addresses of the pages and API routes that serve every kind of job."""

from django.urls import path

from assessment.jobs import api, views

urlpatterns = [
    path("jobs/<int:job_id>/", views.progress, name="job"),
    path("jobs/<int:job_id>/cancel/", views.cancel, name="cancel-job"),
    path("jobs/<int:job_id>/delete/", views.delete, name="delete-job"),
    path("api/v1/jobs/<int:job_id>/", api.OneJob.as_view(), name="api-job"),
    path("api/v1/jobs/<int:job_id>/cancel/", api.Cancel.as_view(), name="api-cancel-job"),
]
