"""The addresses of the pages for signing in, for one's own account, and for administrators."""

from django.contrib.auth.views import LogoutView
from django.urls import path

from trialsite.accounts.views import account, people, second_factor, sign_in

urlpatterns = [
    path("sign-in/", sign_in.sign_in, name="sign-in"),
    path("sign-in/code/", sign_in.code, name="sign-in-code"),
    path("sign-out/", LogoutView.as_view(), name="sign-out"),
    path("reset/", sign_in.forgot_password, name="forgot-password"),
    path("reset/<int:person_id>/<slug:secret>/", sign_in.reset_password, name="reset-password"),
    path("account/", account.account, name="account"),
    path("account/name/", account.change_name, name="change-name"),
    path("account/password/", account.change_password, name="change-password"),
    path("account/second-factor/", second_factor.page, name="second-factor"),
    path("account/digest/", account.weekly_digest, name="weekly-digest"),
    path("account/tokens/<int:token_id>/revoke/", account.revoke_token, name="revoke-token"),
    path("accounts/", people.accounts, name="accounts"),
    path("accounts/trail/", people.trail, name="installation-trail"),
    path("accounts/trail.csv", people.trail_csv, name="installation-trail-csv"),
    path("accounts/<int:person_id>/second-factor/", people.remove_second_factor, name="remove-second-factor"),
]
