"""The addresses of a trial's set-up: `pages` for the browser, and `routes` for the API."""

from django.urls import include, path

from trialsite.trials import api, set_up, status
from trialsite.trials.views import account_rights, audit_trail, definition, members, role_requests, sites
from trialsite.trials.views import status as status_views

pages = [
    path("details/", definition.details, name="details"),
    path("arms/", definition.arms, name="arms"),
    path("arms/change/", definition.arm, name="change-arm"),
    path("sites/add/", sites.add_site, name="add-site"),
    path("sites/upload/", sites.upload_sites, name="upload-sites"),
    path("sites/<str:site_code>/change/", sites.site, name="site"),
    path("members/", members.team, name="members"),
    path("members/invite/", members.invite, name="invite"),
    path("members/requests/", role_requests.waiting, name="role-requests"),
    path("members/requests/<int:member_id>/", role_requests.decide, name="role-request"),
    path("members/<int:member_id>/", members.member, name="member"),
    path("members/<int:member_id>/invite/", members.invite_again, name="invite-again"),
    path("pause/", status_views.change_status, {"change": status_views.PAUSE}, "pause"),
    path("resume/", status_views.change_status, {"change": status_views.RESUME}, "resume"),
    path("close/", status_views.change_status, {"change": status_views.CLOSE}, "close"),
    path("unblind/", status_views.change_status, {"change": status_views.UNBLIND}, "unblind-for-all"),
    path("audit/", audit_trail.audit, name="audit"),
    path("audit/export/", audit_trail.audit_csv, name="audit-csv"),
]

routes = [
    path("", api.OneTrial.as_view(), name="api-trial"),
    *[path(f"{part.field}/", api.part_route(part), name=f"api-{part.field}") for part in set_up.PARTS],
    path("identifiers/", api.TrialIdentifiers.as_view(), name="api-identifiers"),
    path("sites/", api.Sites.as_view(), name="api-sites"),
    path("sites/<str:site_code>/", api.OneSite.as_view(), name="api-site"),
    path("members/", api.Members.as_view(), name="api-members"),
    path("members/<int:member_id>/", api.OneMember.as_view(), name="api-member"),
    path("members/former/", api.FormerMembers.as_view(), name="api-former-members"),
    path("members/requests/", api.RoleRequests.as_view(), name="api-role-requests"),
    path("members/requests/<int:member_id>/approve/", api.ApproveRole.as_view(), name="api-approve-role"),
    path("members/requests/<int:member_id>/decline/", api.DeclineRole.as_view(), name="api-decline-role"),
    path("pause/", api.status_route(status.pause), name="api-pause"),
    path("resume/", api.status_route(status.resume), name="api-resume"),
    path("close/", api.status_route(status.close), name="api-close"),
    path("unblind/", api.status_route(status.unblind_for_all), name="api-unblind-for-all"),
    path("audit/", api.Audit.as_view(), name="api-audit"),
    path("exports/audit.csv", api.AuditExport.as_view(), name="api-audit-csv"),
]

urlpatterns = [
    path("new-trial/", definition.new_trial, name="new-trial"),
    path("accounts/<int:person_id>/", account_rights.account_rights, name="account-rights"),
    path("invitations/<slug:secret>/", members.invitation, name="invitation"),
    path("trials/<slug:code>/", include(pages)),
    path("api/v1/trials/", api.Trials.as_view(), name="api-trials"),
    path("api/v1/trials/<slug:code>/", include(routes)),
]
