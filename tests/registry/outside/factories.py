"""Allocations by envelope and offline, for tests."""

import csv
import io

from django.utils import timezone

from tests.support.factories import patient, text_of


def master_list(trial):
    """Its rows, by envelope number."""
    text = text_of(trial.api("statistician").get("exports/envelopes.csv")).lstrip("\ufeff")
    return {int(row["envelope"]): row for row in csv.DictReader(io.StringIO(text))}


def opened(trial, number, by="investigator", **changes):
    inside = master_list(trial)[number]
    entry = {"envelope": number, "code": inside["code"], "randomized_at": timezone.now().isoformat()}
    return trial.api(by).post("patients/envelope/", patient(f"E{number}", inside["site"]) | entry | changes)


def offline(trial, name="O", by="investigator", **changes):
    entry = {"reason": "The network was down.", "randomized_at": timezone.now().isoformat()}
    return trial.api(by).post("patients/offline/", patient(name) | entry | changes)
