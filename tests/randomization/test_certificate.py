"""The review before activation, and the certificate that says the same afterwards."""

import html
import re

import pytest
from django.db import transaction
from django.utils.html import strip_tags

from randomization import certificate
from tests.randomization.uploaded_lists.test_uploaded_trial import BY_SEX, file_of, start, upload
from tests.support.factories import BLOCKS, DEFINITION, MINIMIZATION, PASSWORD, text_of
from tests.support.pdfs import pdf_text, poppler
from trialsite.audit.models import Entry

ARMS = [{"code": "QQ1", "name": "Zzdrug", "ratio": 2}, {"code": "QQ2", "name": "Zzdummy"}]
FULL = {
    "blinding": "single",
    "supply": "kits",
    "cap": 250,
    "collects_identity": True,
    "arms": ARMS,
    "identifiers": {"pattern": "{site}-###", "issued": True},
    "fields": [
        {"code": "weight", "name": "Weight", "type": "number", "unit": "kg", "minimum": 1, "maximum": 300},
        {"code": "side", "name": "Side", "type": "choice", "choices": ["Left", "Right"], "required": False},
        {"code": "injury", "name": "Injury", "type": "datetime", "when": "past", "help": "Best estimate."},
        {"code": "record", "name": "Record number", "type": "text", "identifying": True},
    ],
    "factors": [
        {"code": "sex", "name": "Sex", "levels": ["F", "M"]},
        {"code": "age", "name": "Age", "cuts": [65], "cut_belongs": "below", "minimum": 0, "maximum": 120}
        | {"of": "birth_date", "elapsed": "years"},
    ],
    "eligibility": [
        {"code": "adult", "question": "Adult", "of": "age", "minimum": 16},
        {"code": "any", "question": "Weighed", "of": "weight", "minimum": 1},
        {"code": "late", "question": "Too late", "of": "injury", "elapsed": "hours", "above": 8}
        | {"required_answer": False},
        {"code": "bleed", "question": "Bleeding?", "required_answer": False},
    ],
    "caps": [{"levels": {"sex": "M", "site": "2"}, "share": 0.3}],
}
# In the order in which they must appear.
DESCRIBED = [
    "These cannot change after activation",
    "Single-blind",
    "Coded kits",
    "Before randomization",
    "Collected",
    "250",
    "Zzdrug (QQ1)",
    "2:1",
    "Minimization",
    "0.8",
    "Groups: 65 or under; over 65 Possible values: A number from 0 to 120",
    "Years since “Date of birth”",
    "A number from 1 to 300 kg Answer: Required",
    "Choices: Left; Right Answer: Optional",
    "Date and time Possible dates: Not in the future",
    "Help text: Best estimate.",
    "Identifying: Yes",
    "Inclusion criteria",
    "Age: at least 16",
    "Exclusion criteria",
    "Hours since “Injury”: over 8",
    "Such a value excludes the patient",
    "The answer yes excludes the patient",
    "Site: 2, Sex: M",
    "Limit: 60 patients (30% of 200)",
    "Given by: Trialsite Pattern: {site}-###",
    "South (2)",
    "Australia/Sydney",
]
RECRUITERS = "certificate/recruiters/"


def words_of(response):
    assert response.status_code == 200
    if response.streaming:
        text = pdf_text(response, "-raw")
    else:
        text = html.unescape(strip_tags(text_of(response).replace("<", " <")))
    return " ".join(text.split())


def assert_in_order(text, phrases):
    for phrase in phrases:
        assert phrase in text
        text = text[text.index(phrase) + len(phrase) :]


def test_the_review_and_the_certificate_both_give_the_whole_specification(make_trial):
    trial = make_trial(MINIMIZATION, activate=False, roles=(), **FULL)
    review = trial.page("coordinator", "activate/")
    assert_in_order(words_of(review), ["“Weighed” can exclude nobody", *DESCRIBED])
    assert trial.page("coordinator", "certificate/").status_code == 409

    signed = {"reviewed": review.context["form"].digest, "password": PASSWORD, "reason": "Protocol 1.2"}
    overview = trial.page("coordinator", "activate/", signed).url
    assert "Download the activation certificate</a>" in text_of(
        trial.users["coordinator"].browser.get(overview)
    )
    text = words_of(trial.api("coordinator").get("exports/certificate.pdf"))
    entry = Entry.objects.get(action="trial activated")
    signature = [
        "Coordinator <coordinator@example.org>",
        f"{entry.at:%b %Y, %H:%M} UTC",
        "“I fix this trial's arms, factors and method, and open it.”",
        "Protocol 1.2",
    ]
    check = f"trialsite verify T-verification.json \\ --commitment {trial.model.commitment}"
    assert_in_order(text, [*signature, trial.model.commitment, entry.digest, check, *DESCRIBED])
    assert Entry.objects.latest("pk").action == "activation certificate exported"


def test_activation_is_refused_if_anything_on_the_review_changed_meanwhile(draft):
    coordinator = draft.api("coordinator")
    changes = [
        ("PUT", "eligibility/", {"eligibility": []}),
        ("PUT", "fields/", {"fields": [{"code": "weight", "type": "number"}]}),
        ("PUT", "caps/", {"caps": [{"levels": {"sex": "M"}, "cap": 5}]}),
        ("PUT", "identifiers/", {"identifiers": {"pattern": "###"}}),
        ("PATCH", "", {"cap": 7}),
        ("PATCH", "sites/1/", {"timezone": "UTC"}),
    ]
    for change in changes:
        reviewed = draft.page("coordinator", "activate/").context["form"].digest
        assert coordinator.send(*change).status_code == 200, change
        assert "Check it again" in coordinator.post("activate/", {"reviewed": reviewed}).json()["detail"]


def test_a_cap_on_a_site_that_was_removed_prevents_activation(make_trial):
    draft = make_trial(activate=False, roles=(), caps=[{"levels": {"site": "2", "sex": "M"}, "cap": 5}])
    draft.model.sites.filter(code="2").delete()
    answer = draft.api("coordinator").post("activate/")
    assert (answer.status_code, "A cap needs a site with the code 2." in answer.json()["detail"]) == (
        409,
        True,
    )
    review = text_of(draft.page("coordinator", "activate/"))
    assert 'caps/">The enrolment form no longer fits' in review
    assert "Activate the trial" not in review


def test_the_certificate_stays_the_same_whatever_changes_later(make_trial):
    trial = make_trial(activate=False, roles=("investigator",))
    coordinator = trial.api("coordinator")
    assert trial.page("coordinator", "sites/2/change/", {"remove": "yes"}).status_code == 302
    before = [
        ("PATCH", "", {"title": "As activated"}),
        ("PATCH", "sites/1/", {"name": "Renamed early", "cap": 40}),
        ("POST", "activate/", {}),
    ]
    why = {"reason": "Later"}
    later = [
        ("PATCH", "", {"title": "Another title", "target": 999, "office_phone": "123"}),
        ("PATCH", "sites/1/", {"name": "Renamed late", "status": "closed", **why}),
        ("POST", "sites/", {"code": "9", "name": "Joined late"}),
        ("PUT", "eligibility/", {"eligibility": [], **why}),
        (
            "POST",
            "amendments/",
            {"method": MINIMIZATION, "ratios": {"A": 3}, "new_levels": {"sex": ["X"]}, **why},
        ),
        ("POST", "close/", why),
    ]
    texts = []
    for changes in (before, later):
        for change in changes:
            assert coordinator.send(*change).status_code < 300, change
        texts.append(re.sub("Printed on .* UTC", "", words_of(trial.page("coordinator", "certificate/"))))
    assert texts[0] == texts[1]
    assert_in_order(
        texts[1], ["As activated", "1:1", "Permuted blocks", "48 hours", "Renamed early", "most 40"]
    )
    assert "South" not in texts[1]


@pytest.fixture
def given_to_typst(monkeypatch):
    """The data of each PDF, as text. A PDF has nothing but this and its template."""
    given = []
    monkeypatch.setattr(certificate, "render_pdf", lambda _, data: given.append(str(data)) or b"%PDF")
    return given


def test_the_recruiters_copy_is_the_same_whatever_the_method(make_trial):
    uploaded = make_trial(BY_SEX, activate=False, roles=("statistician",))
    upload(uploaded, file_of("AB" * 3, "AB" * 3))
    start(uploaded)
    method = MINIMIZATION | {"p": 0.77, "site_alert": 9}
    minimized = make_trial(method, code="U", activate=False, roles=())
    minimized.api("coordinator").post("activate/", {"reason": "The probability is 0.77."})
    found = []
    for trial in (uploaded, minimized):
        pdf = trial.page("coordinator", RECRUITERS).getvalue()
        text = pdf_text(pdf) + poppler(pdf, "pdfinfo", "-meta", "-").decode()
        assert trial.model.commitment in text
        without_own = re.sub(rf"\b{trial.code}\b|[0-9a-f]{{64}}|entry \d+|\d\d:\d\d[\d:]*|ID>[^<]*", "", text)
        found.append(without_own.split())
    assert found[0] == found[1]
    assert uploaded.model.list_parts.get().commitment in words_of(
        uploaded.page("statistician", "certificate/")
    )


@pytest.mark.parametrize(
    ("blinding", "in_full", "in_recruiters_copy"),
    [
        ("open", {"coordinator", "statistician"}, {"coordinator", "statistician", "investigator", "clerk"}),
        ("double", {"statistician"}, set()),
    ],
)
def test_the_arms_are_named_only_for_those_who_may_know_them(
    make_trial, given_to_typst, blinding, in_full, in_recruiters_copy
):
    roles = ("coordinator", "statistician", "investigator", "clerk", "assessor")
    trial = make_trial(MINIMIZATION, blinding=blinding, arms=ARMS, roles=roles)

    def named_for(path, readers):
        named = set()
        for reader in readers:
            assert trial.page(reader, path).status_code == 200
            if re.search("Zzd|QQ", given_to_typst[-1]):
                named.add(reader)
            elif path == RECRUITERS:
                assert "Ratio" not in given_to_typst[-1]
            else:
                assert "Arm 2" in given_to_typst[-1]
        return named

    assert named_for("certificate/", roles[:2]) == in_full
    assert named_for(RECRUITERS, roles) == in_recruiters_copy


def test_a_member_gets_only_their_own_sites(trial, given_to_typst):
    trial.join("local", "investigator", ["2"])
    trial.page("local", RECRUITERS)
    [data] = given_to_typst
    assert ("South" in data, "North" in data, "Of the 2 sites" in data) == (True, False, True)


def test_records_that_differ_from_the_trail_get_no_certificate(trial, superuser):
    statistician = trial.api("statistician")
    for statement in (
        "UPDATE audit_entry SET details = replace(details, 'North', 'West')",
        "UPDATE audit_entry SET actor = 'Someone else' WHERE action = 'trial activated'",
        "DELETE FROM audit_entry WHERE action = 'sites added'",
        "DELETE FROM audit_entry WHERE action = 'trial activated'",
        "UPDATE trials_formversion SET content = content || '{\"eligibility\": []}'",
        "UPDATE randomization_scheme SET plan = replace(plan, '[4]', '[6]')",
    ):
        with transaction.atomic():
            superuser(statement)
            answer = statistician.get("exports/certificate.pdf")
            assert (answer.status_code, "audit verify" in answer.json()["detail"]) == (409, True), statement
            transaction.set_rollback(True)


def test_a_training_trial_is_marked_on_every_page(make_trial):
    real = make_trial(roles=())
    code = real.api("coordinator").post("training-copy/").json()["code"]
    training = type(real)(real.users, code)
    training.api("coordinator").post("activate/")
    pages = pdf_text(training.page("coordinator", RECRUITERS)).split("\f")[:-1]
    assert "not the certificate of a real trial" in pages[0]
    assert ["TRAINING" in page for page in pages] == [True, True]


def test_text_stays_text_and_a_name_without_a_font_gives_its_code(make_trial, no_fonts):
    trial = make_trial(
        BLOCKS,
        roles=(),
        title="#panic() *bold*",
        sites=[{"code": "BJ", "name": "北京"}, DEFINITION["sites"][0]],
        fields=[{"code": "weight", "name": "体重", "type": "number"}],
        eligibility=[{"code": "heavy", "question": "体重大", "of": "weight", "minimum": 40}],
    )
    text = words_of(trial.page("coordinator", "certificate/"))
    assert_in_order(text, ["#panic() *bold*", "heavy", "Rule: weight: at least 40", "BJ UTC", "North (1)"])
    assert "U+" not in text
