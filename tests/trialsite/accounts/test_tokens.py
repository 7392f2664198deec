import pytest

from tests.support.factories import PASSWORD, Api, patient, text_of
from tests.trialsite.accounts.steps import WRONG, new_token, recorded
from trialsite.accounts.models import Token
from trialsite.errors import Conflict


def test_a_token_is_shown_once_and_stored_as_a_hash(ann):
    secret = new_token(ann.browser)
    assert Api(secret).get("trials/").status_code == 200
    assert secret not in text_of(ann.browser.get("/account/"))
    assert secret[3:] not in str([*Token.objects.values(), recorded("token issued")])


@pytest.mark.parametrize("change", [{"password": WRONG}, {"days": 731}, {"days": 0}, {"scopes": []}])
def test_a_token_needs_the_password_a_scope_and_an_end(ann, change):
    form = {"name": "script", "scopes": ["read"], "days": 30, "password": PASSWORD} | change
    assert list(ann.browser.post("/account/", form).context["form"].errors) == list(change)
    assert not Token.objects.exists()


def test_a_token_expires(ann, wait):
    api = Api(ann.new_token(days=2))
    wait(hours=47)
    assert api.get("trials/").status_code == 200
    wait(hours=1)
    assert api.get("trials/").status_code == 401


def test_a_revoked_token_is_refused_and_its_use_recorded(ann):
    api = Api(ann.token)
    ann.browser.post(f"/account/tokens/{Token.objects.get().pk}/revoke/")
    assert (api.get("trials/").status_code, Api("guess").get("trials/").status_code) == (401, 401)
    assert recorded("token refused") == [(ann.email, {"name": "test"}), ("an unknown token", {})]


@pytest.mark.parametrize(
    ("scopes", "statuses"),
    [
        (["read"], [200, 403, 403, 403, 200]),
        (["enrol"], [403, 201, 403, 403, 403]),
        (["manage"], [403, 403, 200, 403, 403]),
        (["manage", "sign"], [403, 403, 200, 200, 403]),
    ],
)
def test_a_token_does_only_what_its_scopes_name(trial, scopes, statuses):
    trial.join("coordinator", "investigator")
    api = Api(trial.users["coordinator"].new_token(scopes=scopes), "/api/v1/trials/T/")
    why = {"reason": "So"}
    answers = [
        api.get("patients/"),
        api.post("patients/", patient()),
        api.post("pause/", why),
        api.post("close/", why),
        api.get("/api/v1/notices/"),
    ]
    assert [answer.status_code for answer in answers] == statuses


def test_a_person_holds_fifty_tokens(ann):
    for _ in range(50):
        ann.new_token()
    with pytest.raises(Conflict, match="50 tokens"):
        ann.new_token()


def test_a_browsers_sign_in_does_not_open_the_api(ann):
    answer = ann.browser.get("/api/v1/trials/")
    assert (answer.status_code, answer["WWW-Authenticate"]) == (401, "Bearer")
