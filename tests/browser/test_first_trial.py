"""From an empty installation to the balance report, on a real server and without JavaScript."""

import re
from collections import Counter

import pytest
from playwright.sync_api import expect

from tests.support.factories import PASSWORD
from tests.support.harness import Server

pytestmark = pytest.mark.browser
SITES = {"name": "sites.csv", "mimeType": "text/csv", "buffer": b"code;name\n01;North\n02;South\n"}


@pytest.fixture
def server(tmp_path):
    with Server(tmp_path) as server:
        yield server.start()


def follow(page, *links):
    for link in links:
        page.get_by_role("link", name=link, exact=True).last.click()


def send(page, button, typed=(), ticked=()):
    for label, text in dict(typed).items():
        page.get_by_label(label).first.fill(text)
    for label in ticked:
        page.get_by_label(re.compile(f"^\\s*{label}")).first.check()
    page.get_by_role("button", name=button, exact=True).click()
    expect(page.locator(".error-summary")).to_have_count(0)


def set_up(page):
    follow(page, "Create a trial")
    send(page, "Create the draft", {"Short code": "FIRST", "Title": "A first trial"}, ["Open"])
    follow(page, "Arms")
    for name in ("Aspirin", "Control"):
        send(page, "Add the arm", {"Name": name})
    follow(page, "Set-up", "Factors", "Categories")
    send(page, "Add the factor", {"Name": "Sex", "Categories": "F\nM"})
    follow(page, "Set-up", "Eligibility criteria")
    send(page, "Add the question", {"Question": "Is the patient an adult?"})
    follow(page, "Set-up", "Sites", "Add sites from a file")
    page.get_by_label("File", exact=True).set_input_files(SITES)
    page.get_by_label("Time zone").select_option("Europe/London")
    send(page, "Preview")
    send(page, "Add 2 sites")
    follow(page, "Set-up", "Method", "Permuted blocks")
    send(page, "Save", {"Block sizes": "4"})


def invite(page, role, where):
    follow(page, "Set-up", "Members", "Invite a member")
    page.get_by_label("E-mail address").fill(f"{role.lower()}@example.org")
    for label in (role, where):
        page.get_by_label(re.compile(f"^\\s*{label}")).check()
    page.locator("main form button").click()
    page.get_by_role("link", name="Invite another member").wait_for()
    return re.search(r"http://\S+/invitations/[\w-]+/", page.content())[0]


def join(page, link):
    page.goto(link)
    for field in page.locator("[type=password]").all():
        field.fill(PASSWORD)
    send(page, "Join the trial", {"Your full name": "A Member"})
    return page


def tab_to(page, target):
    for _ in range(60):
        if target.and_(page.locator(":focus")).count():
            return
        page.keyboard.press("Tab")
    raise AssertionError(f"The keyboard does not reach {target}.")


def enrol_by_keyboard(page, identifier):
    """The arm, and the number of pages loaded after the home page."""
    page.goto("/")
    loads = []
    page.on("load", note := lambda _: loads.append(page.url))
    steps = [
        (page.get_by_role("link", name="Enrol a patient"), "Enter"),
        (page.get_by_label("Patient ID"), identifier),
        (page.get_by_label("Yes").first, "Space"),
        (page.get_by_label("Yes").last, "Space"),
        (page.get_by_label("F", exact=True), "Space"),
        (page.get_by_role("button", name="Check the answers"), "Enter"),
        (page.get_by_role("button", name="Randomize this patient"), "Enter"),
    ]
    for target, key in steps:
        tab_to(page, target)
        if key == "Enter":
            with page.expect_event("load"):
                page.keyboard.press(key)
        else:
            page.keyboard.press(key)
    page.remove_listener("load", note)
    return page.locator(".panel strong").inner_text(), len(loads)


def test_a_first_trial_from_an_empty_installation_to_its_balance(browser, server):
    def visitor():
        return browser.new_context(base_url=server.url, java_script_enabled=False).new_page()

    added = server.run("adduser", "coordinator@example.org", "--can-create-trials").stdout
    password = added.split()[-1]
    coordinator = visitor()
    coordinator.goto("/")
    send(coordinator, "Sign in", {"E-mail": "coordinator@example.org", "Password": password})
    set_up(coordinator)
    doctor = join(visitor(), invite(coordinator, "Investigator", "North"))
    statistician = join(visitor(), invite(coordinator, "Statistician", "At all sites"))
    follow(coordinator, "Set-up", "Review and activate")
    send(coordinator, "Activate the trial", {"Your full name": "Cora Coordinator", "Your password": password})
    expect(coordinator.locator("main")).to_contain_text(re.compile("[0-9a-f]{64}"))

    answers = Counter(enrol_by_keyboard(doctor, identifier) for identifier in "1234")
    assert answers == {("Aspirin", 3): 2, ("Control", 3): 2}

    statistician.goto("/")
    statistician.get_by_role("link", name="Read the balance").click()
    for row in ("All patients", "North"):
        cells = statistician.get_by_role("row", name=row).first.locator("td.number").all_inner_texts()
        assert Counter(cell.split()[0] for cell in cells)["2"] == 2
