"""Remake the manual's pictures from a demo of its own: `python -m docs.screenshots`. Needs Chromium."""

import shutil
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from playwright.sync_api import Browser, Page, sync_playwright

from tests.support.harness import Server, eventually

IMAGES = Path(__file__).parent / "images"
PATIENCE_SECONDS = 300


def sign_in(browser: Browser, server: Server, role: str, width: int, height: int) -> Page:
    [(_, email, password)] = [line.split() for line in server.output.splitlines() if f"{role}@" in line]
    page = browser.new_page(base_url=server.url, viewport={"width": width, "height": height})
    page.set_default_timeout(PATIENCE_SECONDS * 1000)
    page.goto("/")
    page.get_by_label("E-mail").fill(email)
    page.get_by_label("Password").fill(password)
    page.get_by_role("button", name="Sign in").click()
    page.get_by_role("heading", name="Your trials").wait_for()
    return page


def save(page: Page, name: str) -> None:
    page.wait_for_load_state()
    page.mouse.move(0, 0)
    page.screenshot(path=IMAGES / f"{name}.png")
    print(IMAGES / f"{name}.png")


def enrol(page: Page) -> None:
    page.goto("/trials/MOBILE/enrol/")
    page.get_by_label("Patient ID").fill("01-0162")
    page.get_by_label("Age in years").fill("72")
    answers = {"24 hours": "Yes", "unstable": "No", "consent": "Yes", "Sex": "Female", "Severity": "Mild"}
    for question, answer in answers.items():
        page.get_by_role("group", name=question).get_by_label(answer).check()
    for button in ("Check the answers", "Randomize this patient"):
        page.get_by_role("button", name=button).click()
    page.locator(".panel").wait_for()


def photograph(browser: Browser, server: Server) -> None:
    statistician = sign_in(browser, server, "statistician", 1200, 965)
    statistician.goto("/trials/MOBILE/balance/")
    save(statistician, "balance")
    statistician.set_viewport_size({"width": 1200, "height": 870})
    statistician.goto("/assessments/")
    statistician.get_by_role("link", name="The example of Uschner").click()
    save(statistician, "assessment")

    coordinator = sign_in(browser, server, "coordinator", 1280, 860)
    save(coordinator, "home")
    coordinator.set_viewport_size({"width": 1100, "height": 1020})
    coordinator.goto("/trials/DRESS/set-up/")
    save(coordinator, "set-up")

    investigator = sign_in(browser, server, "investigator", 360, 640)
    enrol(investigator)
    save(investigator, "allocation")


def main() -> None:
    chromium = shutil.which("chromium") or shutil.which("chromium-headless-shell")
    if not chromium:
        sys.exit("There is no chromium on PATH.")
    with TemporaryDirectory() as folder, Server(Path(folder)) as server, sync_playwright() as playwright:
        server.launch("--demo")
        eventually(lambda: "monitor@" in server.output or server.process.poll() is not None, PATIENCE_SECONDS)
        if not server.is_announced:
            sys.exit(f"The demo did not start:\n{server.output}")
        photograph(playwright.chromium.launch(executable_path=chromium, args=["--no-sandbox"]), server)


if __name__ == "__main__":
    main()
