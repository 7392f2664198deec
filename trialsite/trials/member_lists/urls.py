"""The addresses for inviting many members at once, and for downloading the members."""

from django.urls import path

from trialsite.trials.member_lists import api, views

urlpatterns = [
    path("trials/<slug:code>/members/invite-many/", views.invite_many, name="invite-many"),
    path("trials/<slug:code>/members/export/", views.download, name="members-csv"),
    path("api/v1/trials/<slug:code>/members/many/", api.ManyMembers.as_view(), name="api-many-members"),
    path(
        "api/v1/trials/<slug:code>/exports/members.csv", api.MembersExport.as_view(), name="api-members-csv"
    ),
]
