"""A trial that runs on an uploaded list, from the file to the last entry."""

from datetime import timedelta

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.utils import timezone

from randomization import activation
from randomization.uploaded_lists import entries, forms, pending
from randomization.uploaded_lists.models import PendingUpload
from tests.randomization.lists.factories import EQUAL, content, make, rows
from tests.support.factories import patient, text_of
from trialsite.audit.models import Entry
from trialsite.errors import Conflict
from trialsite.notices import inbox
from trialsite.trials import members

BY_SEX = {"name": "uploaded", "strata": ["sex"]}
ARMS = [{"code": "QQA", "name": "ZZ aspirin"}, {"code": "QQB", "name": "ZZ placebo"}]
REDCAP = (
    b"redcap_randomization_number;redcap_randomization_group;gender\n10;2;0\n2;1;0\n1;1;0\n7;1;1\n8;2;1\n"
)


def file_of(women, men="AB", first=1):
    lines = [f"{arm},{sex}" for sex, arms in (("F", women), ("M", men)) for arm in arms]
    return "\n".join(["code,arm,sex", *(f"K{at},{line}" for at, line in enumerate(lines, first))]).encode()


def preview(trial, file):
    return trial.api("statistician").put("list/upload/", file).json()


def upload(trial, file):
    found = preview(trial, file)
    assert trial.api("statistician").post("list/", {"reviewed": found["reviewed"]}).status_code == 201
    return found


def start(trial):
    activation.activate(trial.access("coordinator"), activation.Activation())
    return trial


def codes(trial):
    return list(trial.model.allocations.order_by("number").values_list("code", flat=True))


def choose_file(trial, file):
    return trial.page("statistician", "list/upload/", {"file": SimpleUploadedFile("list.csv", file)})


def answer(trial, step, **changes):
    form = trial.page("statistician", f"list/upload/{step}/").context["form"]
    given = {field.name: field.value() for field in form if field.value() is not None}
    return trial.page("statistician", f"list/upload/{step}/", given | changes)


def notices(trial, who):
    return text_of(trial.users[who].browser.get("/notices/")).split("uploaded list is ")[1:]


@pytest.fixture
def ready(make_trial):
    return make_trial(BY_SEX, activate=False)


def test_a_file_is_mapped_in_the_browser_and_used_in_its_own_order(ready):
    assert choose_file(ready, REDCAP).url.endswith("/columns/")
    assert "layout of REDCap" in text_of(ready.page("statistician", "list/upload/columns/"))
    assert answer(ready, "columns").url.endswith("/values/")
    assert len(answer(ready, "values").context["form"].errors) == 4
    assert answer(ready, "values", value0="B", value1="A", value2="F", value3="M").url.endswith("/check/")
    reviewed = {"reviewed": ready.page("statistician", "list/upload/check/").context["review"].digest}
    assert not entries.parts(ready.model).exists()
    assert ready.page("statistician", "list/upload/check/", reviewed).status_code == 302
    assert ready.page("statistician", "list/upload/check/", reviewed).status_code == 409
    assert not PendingUpload.objects.exists() and entries.parts(ready.model).count() == 1
    start(ready)
    for sex in "FMFF":
        ready.enrol(sex=sex)
    assert (ready.arms(), codes(ready)) == (["A", "B", "B", "B"], ["10", "7", "2", "1"])


def test_a_list_made_in_trialsite_runs_a_trial_stratified_by_site_and_band(make_trial):
    trial = make_trial({"name": "uploaded", "strata": ["site", "age"]}, activate=False)
    strata = {"age": list(trial.model.factor_list[1].labels), "site": ["North", "South"]}
    listing = make(arms=EQUAL, strata=strata)
    upload(trial, content(listing, format="xlsx"))
    start(trial)
    for _ in range(5):
        trial.enrol(site="2", age=90)
    assert list(zip(codes(trial), trial.arms(), strict=True)) == [
        (r["code"], r["arm"]) for r in rows(listing)[-12:-7]
    ]


def test_a_used_up_stratum_refuses_cleanly_and_goes_on_once_extended(ready):
    upload(ready, file_of("B"))
    start(ready).enrol()
    refused = ready.api("investigator").post("patients/", patient(2))
    assert (refused.status_code, refused.json()["code"]) == (409, "list_used_up")
    assert "cannot be randomized" in text_of(ready.page("statistician", "list/"))
    assert "already in the trial's list" in preview(ready, file_of("AB", ""))["fault"]
    upload(ready, file_of("AB", "", first=20))
    ready.enrol()
    assert (ready.arms(), codes(ready)) == (["B", "A"], ["K1", "K20"])
    assert ready.api("statistician").get("list/").json()["strata"][0] == {
        "levels": {"sex": "F"},
        "uploaded": 3,
        "used": 2,
        "left": 1,
        "state": "low",
    }
    assert ready.api("statistician").send("DELETE", "list/").status_code == 409


def test_codes_that_restart_in_each_stratum_stay_unique_among_patients(ready):
    found = upload(ready, b"code,arm,sex\n01,A,F\n02,B,F\n01,B,M\n")
    assert "followed by its stratum" in found["warnings"][-1]
    assert "already in the trial's list" in preview(ready, b"code,arm,sex\n01,A,M\n")["fault"]
    upload(ready, b"code,arm,sex\n02,A,M\n")
    start(ready)
    for sex in "FMMF":
        ready.enrol(sex=sex)
    assert codes(ready) == ["01 (F)", "01 (M)", "02 (M)", "02 (F)"]


def test_the_warning_comes_once_before_the_end_and_again_after_an_extension(ready):
    def enrol_noting(patients):
        heard = {}
        for _ in range(patients):
            before = inbox.unread(ready.users["statistician"].actor)
            ready.enrol()
            if inbox.unread(ready.users["statistician"].actor) > before:
                heard[len(ready.enrolled)] = "running low" in text_of(ready.page("statistician"))
        return heard

    upload(ready, file_of("ABBA" * 2))
    start(ready)
    assert enrol_noting(8) == {3: True, 8: False}
    upload(ready, file_of("ABBAB" * 7, "", first=50))
    assert enrol_noting(29) == {36: True}
    assert len(notices(ready, "coordinator")) == 3 and notices(ready, "investigator") == []


def test_a_list_without_strata_or_codes_warns_too(make_trial):
    trial = make_trial({"name": "uploaded"}, activate=False)
    upload(trial, b"arm\nB\nA\n")
    start(trial).enrol()
    assert trial.arms() == ["B"] and len(codes(trial)[0]) == 8
    assert notices(trial, "statistician")[0].startswith("running low")
    assert "All patients" in text_of(trial.page("statistician", "list/"))


def test_neither_the_trail_nor_notices_nor_the_database_tell_an_arm(make_trial):
    trial = make_trial(BY_SEX, activate=False, blinding="double", arms=ARMS)
    file = b"arm,sex,note\n" + b"QQA,F,ZZ\nQQB,F,ZZ\n" * 3 + b"ZZ aspirin,M,ZZ\n"
    preview(trial, file)
    held = PendingUpload.objects.get()
    assert b"QQA" not in bytes(held.table) + bytes(held.mapping)
    before = Entry.objects.latest("pk").pk
    assert any("QQA" in warning for warning in upload(trial, file)["warnings"])
    trail = str(
        list(Entry.objects.filter(pk__gt=before).values_list("action", "subject", "details", "restricted"))
    )
    assert "list uploaded" in trail and "QQ" not in trail and "ZZ" not in trail
    start(trial).enrol()
    for who in ("statistician", "coordinator"):
        [notice] = notices(trial, who)
        assert "QQ" not in notice and "ZZ " not in notice
    assert "running low" not in text_of(trial.page("investigator"))


def test_whoever_has_previewed_a_list_can_never_recruit(ready):
    preview(ready, file_of("AB"))
    ready.api("statistician").send("DELETE", "list/upload/")
    members.remove_member(ready.access("coordinator"), ready.model.memberships.get(role="statistician").pk)
    with pytest.raises(Conflict, match="is or was statistician"):
        ready.join("statistician", "investigator")


@pytest.mark.parametrize(
    ("file", "cause"),
    [
        (file_of("ABC"), "Row 4: “C” is not matched to an arm"),
        (file_of("A B"), "Row 3: The arm, in column “arm”, is blank"),
        (file_of("AB", ""), "have no entries: “M”"),
        (b"a,b,c\n1,2,3\n", "Say which column"),
    ],
)
def test_a_bad_list_is_refused_whole_with_row_and_cause(ready, file, cause):
    found = preview(ready, file)
    assert cause in found["fault"] and "reviewed" not in found
    assert cause in ready.page("statistician", "list/upload/check/").context["fault"]
    assert ready.api("statistician").post("list/", {"reviewed": ""}).status_code == 400
    assert not entries.parts(ready.model).exists()


@pytest.mark.parametrize("file", [b"%PDF-1.7", b"arm,sex\nA\x01B,F\n", "arm,sex\nA\x81,F\n".encode()])
def test_an_unreadable_file_is_refused_on_the_form(ready, file):
    assert list(choose_file(ready, file).context["form"].errors) == ["file"]


def test_a_list_that_merely_cycles_is_taken_with_a_warning(ready):
    assert "repeats one pattern" in upload(ready, file_of("AB" * 20))["warnings"][0]


def test_the_api_maps_values_and_refuses_a_review_that_is_out_of_date(ready):
    api = ready.api("statistician")
    assert "not matched" in preview(ready, REDCAP)["fault"]
    api.patch("list/upload/", {"strata": {"sex": {"column": "gender", "levels": {"0": "F", "1": "M"}}}})
    first = api.patch("list/upload/", {"arms": {"1": "A", "2": "B"}}).json()
    second = api.patch("list/upload/", {"arms": {"1": "B", "2": "A"}}).json()
    assert (first["arms"], second["arms"]) == ({"A": 3, "B": 2}, {"A": 2, "B": 3})
    assert api.post("list/", {"reviewed": first["reviewed"]}).status_code == 409
    assert api.post("list/", {"reviewed": second["reviewed"]}).json()["entries"] == 5
    assert ready.page("statistician", "list/discard/", {}).status_code == 302
    assert api.get("list/").json() == {"strata": [], "uploads": []}


def test_answers_from_a_stale_page_are_not_applied_to_another_file(ready):
    choose_file(ready, REDCAP)
    stale = ready.page("statistician", "list/upload/values/").context["form"]["shown"].value()
    choose_file(ready, REDCAP)
    assert (
        answer(ready, "values", shown=stale, value0="B", value1="A", value2="F", value3="M").status_code
        == 409
    )


def test_many_values_are_matched_a_few_at_a_time(ready, monkeypatch):
    monkeypatch.setattr(forms, "MAX_ASKED", 2)
    choose_file(ready, b"arm,sex\nA,F\nB,x\nA,y\nB,z\n")
    assert answer(ready, "values", value2="F", value3="M").url.endswith("/values/")
    assert answer(ready, "values", value2="M").url.endswith("/check/")
    assert pending.read(ready.access("statistician")).mapping.strata["sex"].levels == dict(
        zip("Fxyz", "FFMM", strict=True)
    )


def test_an_unfinished_upload_is_its_uploaders_alone_and_expires(ready):
    preview(ready, file_of("AB"))
    ready.join("colleague", "statistician")
    assert ready.page("colleague", "list/upload/columns/").status_code == 409
    pending.drop_expired()
    assert PendingUpload.objects.update(at=timezone.now() - timedelta(hours=25)) == 1
    assert ready.page("statistician", "list/upload/columns/").status_code == 409
    pending.drop_expired()
    assert not PendingUpload.objects.exists()


def test_a_site_added_later_shows_as_having_no_entries(make_trial):
    trial = make_trial({"name": "uploaded", "strata": ["site"]}, activate=False)
    upload(trial, b"arm,site\nA,1\nB,1\nB,2\nA,2\n")
    start(trial).model.sites.create(code="3", name="East", timezone="UTC")
    first = trial.api("statistician").get("list/").json()["strata"][0]
    assert (first["levels"], first["state"]) == ({"site": "3"}, "empty")
    assert "no entries left" in text_of(trial.page("statistician"))
