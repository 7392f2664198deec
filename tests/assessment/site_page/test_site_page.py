"""A site's page shows each reader their part, and the list of sites leads to it."""

import re
from datetime import UTC, date, datetime, timedelta

from django.urls import reverse
from django.utils import timezone
from django.utils.html import strip_tags

from tests.assessment.reports.factories import act, screen_out
from tests.randomization.kits.factories import KITS, add, ship
from trialsite.accounts.models import Person
from trialsite.trials import members


def words(response):
    assert response.status_code == 200
    content = response.text[response.text.index("<main") : response.text.index("</main>")]
    return " ".join(strip_tags(content.replace("<", " <")).split())


def test_the_team_sees_who_may_do_what_others_see_numbers_and_an_assessor_only_their_own_role(make_trial):
    trial = make_trial(blinding="double", roles=["monitor", "investigator"])
    for name, role, sites in [
        ("north", "investigator", ["1"]),
        ("south", "investigator", ["2"]),
        ("gone", "investigator", ["1"]),
        ("left", "clerk", ["1"]),
        ("assessor", "assessor", ["1"]),
    ]:
        trial.join(name, role, sites)
    for email in ("new@example.org", "old@example.org"):
        members.add_member(trial.access("coordinator"), members.NewMember(email=email, role="clerk"))
    roles = trial.model.memberships
    roles.filter(email="old@example.org").update(invited_at=timezone.now() - timedelta(days=15))
    roles.filter(email="left@example.org").update(removed_at=timezone.now())
    roles.filter(email="south@example.org").update(requested_at=timezone.now(), requested_sites=None)
    Person.objects.filter(email="gone@example.org").update(is_active=False)

    page = trial.page("monitor", "sites/1/")
    posts = {post.role: post for post in page.context["posts"]}
    named = [
        (each.membership.email.split("@")[0], each.hindrance)
        for post in posts.values()
        for each in post.holders
    ]
    assert named == [
        *[("north", ""), ("gone", "Deactivated"), ("south", "Needs approval"), ("investigator", "")],
        *[("new", "Invited"), ("old", "Invitation expired")],
        *[("assessor", ""), ("coordinator", ""), ("monitor", "")],
    ]
    assert (
        "Investigator May enrol patients, unblind in an emergency, correct records, read records."
        in words(page)
    )

    for_doctor = words(trial.page("north", "sites/1/"))
    assert "You and 1 more" in for_doctor
    assert not re.search("@|Clerk|Gone", for_doctor)
    for_assessor = words(trial.page("assessor", "sites/1/"))
    assert "Assessor May read records. You" in for_assessor
    assert not re.search("@|Investigator|Screening", for_assessor)
    assert trial.page("north", "sites/2/").status_code == 403
    assert trial.page("north", "sites/3/").status_code == 404


def test_recruitment_screening_and_opening_count_this_site_alone_and_a_clerk_gets_none(
    make_trial, monkeypatch
):
    def set_clock(*moment):
        monkeypatch.setattr(timezone, "now", lambda: datetime(*moment, tzinfo=UTC))

    trial = make_trial(roles=["investigator", "clerk"])
    trial.model.sites.filter(code="2").update(planned_opening=date(2100, 1, 22))
    # In Sydney it is already 1 February.
    set_clock(2100, 1, 31, 20)
    trial.enrol(site="2")
    set_clock(2100, 3, 5, 1)
    for site in "2211":
        trial.enrol(site=site)
    monkeypatch.undo()
    act(trial, 2, "withdraw")
    act(trial, 4, "correct", site="2")
    for identifier, site in [("x", "2"), ("x", "2"), ("y", "1")]:
        screen_out(trial, identifier, site, onset=False)
    set_clock(2100, 3, 10, 1)

    page = words(trial.page("investigator", "sites/2/"))
    assert "Randomized 4 1 withdrawn Last 30 days 3 Last patient 5 Mar 2100" in page
    assert "0 in Dec 1 in Jan 0 in Feb 3 in Mar" in page
    assert "counts the 3 who were randomized under this site" in page
    assert "Assessed 5 Excluded 1 20% of those assessed" in page
    assert "Onset within 48 hours? No 1" in page
    assert "Opened on 1 Feb 2100 This is the day of the first patient" in page
    assert "South Australia/Sydney 2 Recruiting 3 1 Feb 2100" in words(trial.page("investigator", "sites/"))
    assert not re.search("Randomized|Screening|Feb 2100", words(trial.page("clerk", "sites/2/")))

    trial.model.sites.filter(code="2").update(opened_on=date(2100, 2, 2))
    page = words(trial.page("investigator", "sites/2/"))
    assert "11 days later than planned. First patient 1 Feb 2100 Before the opening" in page


def test_a_blinded_reader_sees_shipments_but_nothing_that_changes_with_the_stock(make_trial):
    trial = make_trial(**KITS, roles=["pharmacist", "investigator"])
    add(trial, A=5, B=4)
    add(trial, site=None, A=9, B=9)
    ship(trial, arms={"A": 2, "B": 2})
    ship(trial, "2", arms={"A": 1, "B": 1})
    before = {who: words(trial.page(who, "sites/1/")) for who in ("coordinator", "investigator")}
    assert re.findall(r"Shipment \d(?= On the way)", before["coordinator"]) == ["Shipment 1"]

    add(trial, A=3)
    assert ship(trial, arms={"B": 4}, pharmacy_only=True).status_code == 201

    assert {who: words(trial.page(who, "sites/1/")) for who in before} == before
    assert "Aspirin 8 2 0 0 Control 4 6 0 0" in words(trial.page("pharmacist", "sites/1/"))


def test_the_list_filters_by_stage_and_links_to_every_site_whatever_its_code(make_trial):
    sites = [
        {"code": "add", "name": "Addenbrooke's"},
        {"code": "upload", "name": "Uplands", "planned_opening": "2100-01-01"},
        {"code": "a ?#%", "name": "Odd", "planned_opening": "2020-01-01", "opened_on": "2020-02-02"},
        {"code": "1", "name": "North", "planned_opening": "2100-01-01"},
        {"code": "2", "name": "South"},
    ]
    trial = make_trial(sites=sites, roles=["investigator"])
    trial.enrol()
    trial.model.sites.filter(code="2").update(status="closed")
    listed = trial.page("coordinator", "sites/").text
    for site in sites[:3]:
        url = reverse("site-page", args=["T", site["code"]])
        assert f'href="{url}"' in listed
        assert trial.users["coordinator"].browser.get(url).context["site"].name == site["name"]
    assert "Add a site" in words(trial.page("coordinator", "sites/add/"))

    def found(status):
        rows = trial.page("coordinator", f"sites/?status={status}").context["rows"]
        return [(site.code, stage.label) for site, stage, *_ in rows]

    assert found("ready") == [("add", "No patient yet"), ("a ?#%", "No patient yet")]
    assert found("planned") == [("upload", "Not yet opened")]
    assert found("recruiting") == [("1", "Recruiting")]
    assert len(found("open")) == 4
