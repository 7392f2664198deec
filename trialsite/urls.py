"""The site's routes: the health check, the API's schema, every app's own routes, and the error pages."""

from django.contrib.auth.decorators import login_not_required
from django.urls import include, path

from trialsite.api.schema import schema
from trialsite.server.health import health

APPS = [
    "trialsite.accounts",
    "trialsite.trials",
    "trialsite.trials.member_lists",
    "trialsite.notices",
    "trialsite.manual",
    "randomization",
    "randomization.kits",
    "randomization.uploaded_lists",
    "randomization.saved_lists",
    "registry",
    "registry.form_set_up",
    "registry.kits",
    "registry.dispensing",
    "assessment",
]

urlpatterns = [
    path("health/", login_not_required(health), name="health"),
    path("api/v1/schema/", login_not_required(schema), name="api-schema"),
    *[path("", include(f"{app}.urls")) for app in APPS],
]

handler400 = "trialsite.middleware.error_pages.bad_request"
handler403 = "trialsite.middleware.error_pages.forbidden"
handler404 = "trialsite.middleware.error_pages.not_found"
handler500 = "trialsite.middleware.error_pages.server_error"
