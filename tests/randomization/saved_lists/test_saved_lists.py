import html
import json

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import connection
from django.test.utils import CaptureQueriesContext

from randomization.lists.spec import CATALOGUE
from randomization.saved_lists import sealing, storage
from randomization.saved_lists.forms import ListForm
from randomization.saved_lists.models import KeptList, SavedSettings
from tests.randomization.lists.factories import SETTINGS, content, make, rows, spec
from tests.support.factories import Api, text_of
from trialsite.errors import Conflict, Unavailable

TYPED = {
    "arms": "QQA: ZZ aspirin\r\nQQB: ZZ placebo",
    "ratio": "1:2",
    "strata": "sex: F, M\r\nage: young,old",
    "n": 10,
    "procedure": "permuted_blocks",
    "procedure.blocks": "6",
    "whole_blocks": "on",
    "codes.length": 5,
    "codes.alphabet": "alphanumeric",
    "codes.order": "random",
    "seed": SETTINGS["seed"],
}


@pytest.fixture
def owner(users):
    return users["owner"]


def as_sent(form):
    """What a browser posts if nothing is changed."""
    return {field.name: field.value() for field in form if str(field.value()) not in ("None", "False")}


def open_file(owner, data):
    return owner.browser.post("/lists/", {"file": SimpleUploadedFile("list.json", data)})


def test_a_list_made_in_the_browser_is_the_commands_list_and_can_be_reopened(owner):
    url = owner.browser.post("/lists/new/", TYPED).url
    page = text_of(owner.browser.get(url + "?stratum=3"))
    expected = rows(make())
    assert [row for row in expected if row["code"] in page] == expected[36:]
    assert all(part in page for part in ("longer than asked", "<svg", "Runs test", "independent draws"))
    assert url in text_of(owner.browser.get("/lists/"))
    download = owner.browser.post(url, {"format": "csv", "columns": 1})
    assert text_of(download).encode() == content(make())
    copied = text_of(owner.browser.post(url, {"format": "pdf", "columns": 1, "blinded": "on", "copy": ""}))
    assert content(make(), format="tsv", blinded=True).decode() in html.unescape(copied)
    assert "ZZ" not in copied and "QQA" not in copied


@pytest.mark.parametrize("name", CATALOGUE)
def test_every_procedure_can_be_chosen_without_losing_what_was_typed(owner, name):
    typed = TYPED | {"ratio": "", "n": 12, "title": "Kept"}
    form = owner.browser.post("/lists/new/", typed | {"switch": name}).context["form"]
    assert not form.errors and not KeptList.objects.exists()
    assert owner.browser.post("/lists/new/", as_sent(form)).status_code == 302
    made = sealing.open_spec(KeptList.objects.get())
    assert (made.procedure.name, made.title, made.stratum_count) == (name, "Kept", 4)


@pytest.mark.parametrize(
    ("changes", "field"),
    [
        ({"ratio": "1:2:3"}, "ratio"),
        ({"ratio": "1:x"}, "ratio"),
        ({"arms": "A\nA"}, "arms"),
        ({"arms": ": name\nB"}, "arms"),
        ({"strata": "sex F M"}, "strata"),
        ({"strata": "sex: F\nsex: M"}, "strata"),
        ({"procedure.blocks": "4"}, "procedure.blocks"),
        ({"procedure": "big_stick", "procedure.mti": 2}, "ratio"),
        ({"n": 25_001}, "n"),
        ({"n": 900, "codes.length": 3, "codes.alphabet": "letters"}, "codes.length"),
        ({"save": ""}, "save_as"),
    ],
)
def test_a_mistake_is_shown_at_its_field_and_nothing_is_kept(owner, changes, field):
    assert list(owner.browser.post("/lists/new/", TYPED | changes).context["form"].errors) == [field]
    assert not KeptList.objects.exists() and not SavedSettings.objects.exists()


def test_awkward_names_survive_the_form():
    odd = spec(
        arms=[{"code": "a:b", "name": "c: d, e"}, {"code": '"q"', "ratio": 2}],
        strata={"x:y": ["1,5", '"z', "a: b"]},
    )
    form = ListForm(as_sent(ListForm.showing(odd)))
    assert form.is_valid() and form.spec() == odd


def test_settings_are_remembered_saved_and_exchanged_but_never_with_their_seed(owner):
    def shown(response):
        form = ListForm(as_sent(response.context["form"]))
        assert form.is_valid()
        return form.spec()

    browser = owner.browser
    seedless = spec(seed=None)
    browser.post("/lists/new/", TYPED | {"save": "", "save_as": "Usual", "n": 99})
    browser.post("/lists/new/", TYPED | {"save": "", "save_as": "Usual"})
    assert shown(browser.get(f"/lists/settings/{SavedSettings.objects.get().pk}/")) == seedless
    assert shown(open_file(owner, browser.post("/lists/new/", TYPED | {"export": ""}).getvalue())) == seedless
    url = browser.post("/lists/new/", TYPED | {"n": 7}).url
    assert shown(browser.get("/lists/new/")) == shown(browser.get(url + "again/")) == spec(seed=None, n=7)
    browser.post(f"/lists/settings/{storage.settings_of(owner.actor).get().pk}/delete/")
    browser.post(url + "delete/")
    assert not storage.settings_of(owner.actor) and not KeptList.objects.exists()


def test_a_protocol_file_makes_its_list_again_and_a_bad_file_says_why(owner):
    protocol = content(listing := make(seed=None), format="protocol")
    assert open_file(owner, protocol).status_code == 302
    assert content(sealing.open_listing(KeptList.objects.get())) == content(listing)
    assert "has been changed" in text_of(
        open_file(owner, json.dumps(json.loads(protocol) | {"n": 3}).encode())
    )
    assert "line 1, column 1" in text_of(open_file(owner, b"arm,code"))


def test_a_dump_shows_nothing_and_a_list_handed_to_another_owner_does_not_open(owner, users):
    row, listing = storage.make_list(owner.actor, spec(title="ZZ title"))
    stored = b"".join([row.spec, row.entries, *SavedSettings.objects.values_list("spec", flat=True)])
    for secret in ("ZZ title", "aspirin", SETTINGS["seed"], "permuted", listing.strata[0].codes[0]):
        assert secret.encode() not in stored
    KeptList.objects.update(owner=users["other"].actor.person)
    with pytest.raises(Unavailable):
        sealing.open_listing(storage.find_list(users["other"].actor, row.pk))


def test_the_home_page_needs_no_more_queries_for_more_lists_and_their_number_is_limited(owner, monkeypatch):
    browser = owner.browser
    counts = []
    browser.get("/lists/")
    for _ in range(3):
        storage.make_list(owner.actor, spec())
        with CaptureQueriesContext(connection) as queries:
            browser.get("/lists/")
        counts.append(len(queries))
    assert len(set(counts)) == 1
    monkeypatch.setattr(storage, "MAX_LISTS", 3)
    with pytest.raises(Conflict, match="Delete one"):
        storage.make_list(owner.actor, spec())


def test_the_api_makes_reads_downloads_and_deletes_a_list(owner, users):
    api = Api(owner.token)
    made = api.post("lists/", SETTINGS)
    record = made.json()
    path = f"lists/{made.json()['id']}/"
    assert (made.status_code, record["entries"], api.get(path).json()) == (201, 48, record)
    assert api.post("lists/", record["protocol"]).json()["protocol"] == record["protocol"]
    assert len(api.get("lists/").json()["results"]) == 2
    assert Api(users["other"].token).get("lists/").json()["results"] == []
    file = api.get(path + "file/?format=text&columns=2&blinded=true")
    assert text_of(file).encode() == content(make(), format="text", columns=2, blinded=True)
    assert api.get(path + "file/?format=doc").status_code == 400
    assert api.post("lists/", SETTINGS | {"n": 25_001}).status_code == 413
    reader = Api(owner.new_token(scopes=["read"]))
    assert reader.post("lists/", SETTINGS).status_code == reader.send("DELETE", path).status_code == 403
    assert api.send("DELETE", path).status_code == 204 and api.get(path).status_code == 404
