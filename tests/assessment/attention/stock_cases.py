"""How each kind of item about kits, lists, envelopes and dispensing comes about, and is remedied."""

from datetime import timedelta

from django.utils import timezone

from tests.assessment.attention.case import Case
from tests.browser.protocol_steps import follow, press, send
from tests.randomization.kits.factories import KITS, LATE, WHY, add, resupply, ship
from tests.randomization.uploaded_lists.test_uploaded_trial import file_of, start, upload
from tests.registry.outside.factories import opened


def with_kits(make_trial, **changes):
    trial = make_trial(**(KITS | changes))
    for site, count in {None: 40, "1": 4, "2": 4}.items():
        add(trial, site=site, A=count, B=count)
    return trial


def with_a_list(make_trial, **changes):
    trial = make_trial({"name": "uploaded", "strata": ["sex"]}, activate=False, **changes)
    upload(trial, file_of("ABAB", "ABAB"))
    return start(trial)


def shelf(trial, site="1"):
    return trial.model.kits.filter(site__code=site, status="stock", quarantine="")


def empty_the_shelf(trial):
    shelf(trial).update(quarantine="Too warm.")


def leave_one_kit(trial):
    spare = shelf(trial).filter(arm="A").values("pk")[1:]
    trial.model.kits.filter(pk__in=spare).update(quarantine="Too warm.")


def age_the_kits(trial):
    shelf(trial).update(expires=timezone.now().date() + timedelta(days=10))


def close_a_site_that_gives_later_kits(trial):
    number = trial.enrol().number
    assert trial.api("pharmacist").post(f"patients/{number}/kits/", {"visit": 2}).status_code == 201
    trial.model.sites.filter(code="1").update(status="closed")
    empty_the_shelf(trial)


def send_kits(page, trial):
    follow(page, "Send to North")
    for count in page.get_by_label("Kits of").all():
        count.fill("4")
    send(page, "Send the kits")


def send_and_receive_kits(page, trial):
    send_kits(page, trial)
    send(page, "Confirm receipt")
    trial.model.sites.update(status="open")


def forget_a_shipment(trial):
    number = ship(trial, arms={"A": 4, "B": 4}).json()["number"]
    trial.model.shipments.filter(number=number).update(sent_at=timezone.now() - timedelta(days=20))


def confirm_receipt(page, trial):
    send(page, "Confirm receipt")


def run_out_with_kits_at_the_door(trial):
    empty_the_shelf(trial)
    ship(trial, arms={"A": 4, "B": 4})


def be_refused_a_later_kit(trial):
    number = trial.enrol().number
    shelf(trial).filter(arm="A").update(quarantine="Too warm.")
    assert trial.api("investigator").post(f"patients/{number}/kits/", {"visit": 2}).status_code == 409
    ship(trial, arms={"A": 4, "B": 4})


def forget_the_resupply(trial):
    resupply(trial, "2", {"A": 1, "B": 1})
    trial.model.shipments.exclude(resupply=None).update(sent_at=timezone.now() - timedelta(days=29))
    leave_one_kit(trial)


def send_the_resupply(page, trial):
    send(page, "Send the kits")


def outgrow_the_depot(trial):
    trial.api("pharmacist").patch("kits/limits/", {"low_stock": trial.model.kits.filter(site=None).count()})


def generate_many_kits(page, trial):
    generate_kits(page, trial, count="200")


def empty_the_depot(trial):
    ship(trial, site="2", arms={"A": 1, "B": 1})
    trial.model.kits.filter(site=None).update(quarantine="Recalled.")


def generate_kits(page, trial, count="20"):
    follow(page, "Generate kits")
    for label, value in {"Kits of": count, "Batch of": "New", "Expiry": LATE}.items():
        for field in page.get_by_label(label).all():
            field.fill(value)
    send(page, "Generate the kits")


def use_up_a_stratum(trial):
    for _ in range(4):
        trial.enrol(sex="M")


def use_most_of_a_stratum(trial):
    entries = sum(part.sizes["sex=F"] for part in trial.model.list_parts.all())
    for _ in range(max(1, entries - 5)):
        trial.enrol(sex="F")


def extend_the_list(page, trial):
    follow(page, "Extend the list")
    content = file_of("AB" * 3, "AB" * 3, first=100 * trial.model.list_parts.count())
    page.locator("[type=file]").set_input_files(
        {"name": "list.csv", "mimeType": "text/csv", "buffer": content}
    )
    for button in ("Preview", "Continue", "Continue", "Add these entries"):
        send(page, button)


def make_envelopes(trial):
    return trial.api("statistician").post("envelopes/", {"site": "1", "count": 2}).json()


def skip_an_envelope(trial):
    made = make_envelopes(trial)
    assert opened(trial, made["last"], factors={"sex": "M", "age": 71}).status_code == 201


def amend_the_ratio(trial):
    make_envelopes(trial)
    complete = {"name": "stratified", "procedure": {"name": "complete"}}
    amended = trial.api("coordinator").post("amendments/", WHY | {"ratios": {"1": 2}, "method": complete})
    assert amended.status_code == 201


def void_the_envelopes(page, trial):
    follow(page, "Void envelopes")
    send(page, "Void", {"Envelope number": "1", "Up to number": "99", "Reason": "They were returned."})


def leave_a_patient_waiting(trial):
    trial.enrol(site="2")
    trial.enrol(site="2")
    for patient in trial.model.patients.filter(site__code="2").order_by("-number")[1:]:
        trial.api("pharmacist").post(f"patients/{patient.number}/dispensing/", {"visit": 1})


def record_the_dispensing(page, trial):
    follow(page, "Record dispensing for")
    page.get_by_label("Batch").fill("B-77")
    press(page, "Record this")
    page.wait_for_load_state()


CASES = [
    Case("no_stock", "pharmacist", empty_the_shelf, send_and_receive_kits, with_kits),
    Case("no_stock", "investigator", run_out_with_kits_at_the_door, confirm_receipt, with_kits),
    Case("no_later_kits", "pharmacist", close_a_site_that_gives_later_kits, send_and_receive_kits, with_kits),
    Case("low_stock", "pharmacist", leave_one_kit, send_and_receive_kits, with_kits),
    Case("kits_expiring", "pharmacist", age_the_kits, send_kits, with_kits),
    Case("shipment_unreceived", "investigator", forget_a_shipment, confirm_receipt, with_kits),
    Case("empty_depot", "pharmacist", empty_the_depot, generate_kits, with_kits),
    Case("later_kit_refused", "investigator", be_refused_a_later_kit, confirm_receipt, with_kits),
    Case("resupply_overdue", "pharmacist", forget_the_resupply, send_the_resupply, with_kits),
    Case("low_depot", "pharmacist", outgrow_the_depot, generate_many_kits, with_kits),
    Case("no_list", "statistician", use_up_a_stratum, extend_the_list, with_a_list),
    Case("list_low", "statistician", use_most_of_a_stratum, extend_the_list, with_a_list),
    Case("dispensing_waits", "pharmacist", leave_a_patient_waiting, record_the_dispensing, with_a_list),
    Case("envelopes_unaccounted", "coordinator", skip_an_envelope, void_the_envelopes, with_a_list),
    Case("envelopes_outdated", "coordinator", amend_the_ratio, void_the_envelopes, with_a_list),
]
