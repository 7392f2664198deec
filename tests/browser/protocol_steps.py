"""The steps that a trials unit takes in every protocol, as they are done in the browser."""

import re

from playwright.sync_api import expect

from tests.support.factories import PASSWORD


def follow(page, *links):
    for link in links:
        page.get_by_role("main").get_by_role("link", name=re.compile(f"^{re.escape(link)}")).first.click()


def answer(page, answers):
    """Fills in a form by its labels. True ticks a box or a button, and a question in a tuple is a group's."""
    for label, value in answers.items():
        if isinstance(label, tuple):
            page.get_by_role("group", name=label[0]).get_by_label(value, exact=True).check()
            continue
        field = page.get_by_role("main").get_by_label(re.compile(f"^\\s*{re.escape(label)}")).first
        if value is True:
            field.check()
        elif isinstance(value, list):
            field.select_option(label=value)
        else:
            field.fill(value)


def press(page, button):
    page.get_by_role("button", name=button).first.click()


def send(page, button, answers=None):
    """Sends a form that must be accepted."""
    answer(page, answers or {})
    press(page, button)
    page.wait_for_load_state()
    assert page.locator(".error-summary").all_inner_texts() == []


def shows(page, *texts):
    for text in texts:
        expect(page.get_by_role("main")).to_contain_text(text)


def open_task(page, code, *links):
    page.goto(f"/trials/{code}/set-up/")
    follow(page, *links)


def add_arms(page, code, names):
    open_task(page, code, "Arms")
    for name in names:
        send(page, "Add the arm", {"Name": name})


def add_sites(page, code, rows):
    open_task(page, code, "Sites", "Add sites from a file")
    table = "\n".join(["code,name,timezone", *map(",".join, rows)])
    file = {"name": "sites.csv", "mimeType": "text/csv", "buffer": table.encode()}
    page.get_by_label("File", exact=True).set_input_files(file)
    send(page, "Preview")
    send(page, f"Add {len(rows)} sites")


def invite(page, code, user, role, where="At all sites"):
    open_task(page, code, "Members", "Invite a member")
    send(page, "Invite", {"E-mail address": user.email, role: True, where: True})


def activate(page, code, *reviewed):
    open_task(page, code, "Review and activate")
    shows(page, *reviewed)
    send(page, "Activate the trial", {"Your password": PASSWORD})


def download(page, link):
    with page.expect_download() as started:
        follow(page, link)
    return started.value.path().read_bytes()


def start_enrolling(page, answers):
    """Goes from the home page to the check page, or to the form's errors."""
    page.goto("/")
    follow(page, "Enrol a patient")
    answer(page, answers)
    press(page, "Check the answers")


def randomize(page, answers):
    """Enrols a patient, which must take three pages after the home page."""
    loads = []

    def note(_):
        loads.append(page.url)

    page.on("load", note)
    start_enrolling(page, answers)
    send(page, "Randomize this patient")
    shows(page, "Randomization number")
    page.remove_listener("load", note)
    assert len(loads) == 1 + 3, loads
