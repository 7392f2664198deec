import pytest

from tests.support.factories import Api, UserFixture, text_of
from tests.trialsite.accounts.steps import WRONG, is_signed_in, sign_in


@pytest.fixture
def admin(users):
    return users["administrator"].browser


def test_an_added_person_signs_in_with_their_first_password(admin):
    form = {"email": "New@example.org", "name": "New"}
    password = admin.post("/accounts/", form).context["password"]
    assert is_signed_in(sign_in(UserFixture("new"), password).client)
    assert "already has an account" in text_of(admin.post("/accounts/", form))


def test_deactivation_ends_sign_ins_and_tokens_at_once_and_for_good(admin, ann):
    used = sign_in(ann).client
    unused = sign_in(ann).client
    api = Api(ann.token)
    admin.post(page := f"/accounts/{ann.actor.person.pk}/", {})
    assert (is_signed_in(used), api.get("trials/").status_code, sign_in(ann).status_code) == (False, 401, 200)
    admin.post(page, {"is_active": "on"})
    assert (is_signed_in(unused), api.get("trials/").status_code) == (False, 401)
    assert sign_in(ann).status_code == 302


@pytest.mark.parametrize("kept", ["is_active", "is_admin"])
def test_an_administrator_cannot_lock_themselves_out(admin, users, kept):
    page = admin.post(f"/accounts/{users['administrator'].actor.person.pk}/", {kept: "on"})
    assert "cannot lock yourself out" in text_of(page)
    assert admin.get("/accounts/").status_code == 200


def test_an_administrator_reads_the_installations_trail_and_no_trials(admin, trial, ann):
    trial.enrol()
    sign_in(ann, WRONG)
    found = admin.get("/accounts/trail/?action=sign-in+failed&text=ANN").context["entries"]
    assert [(entry["subject"], entry["via"]) for entry in found] == [(ann.email, "address 127.0.0.1")]
    everything = text_of(admin.get("/accounts/trail.csv"))
    assert "sign-in failed" in everything
    assert "audit trail exported" in everything
    assert "trial created" not in everything


@pytest.mark.parametrize("page", ["/accounts/", "/accounts/trail/"])
def test_more_people_cost_no_more_queries(admin, users, page, django_assert_max_num_queries):
    assert all(users[f"person{number}"] for number in range(12))
    # One of these decides whether the top menu has the tools for designing a trial.
    with django_assert_max_num_queries(8):
        assert "person11" in text_of(admin.get(page))
