"""The addresses for inviting many members at once."""

from django.urls import path

from trialsite.trials.views import members

urlpatterns = [
    path("trials/<slug:code>/members/invite-many/", members.invite, name="invite-many"),
]
