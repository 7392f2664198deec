"""Hides a patient's answer to a text field from a reader to whom it may give the arm away.

Text that was typed after the allocation is treated as a reason is: see `reasons`.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

from django.db.models import prefetch_related_objects

from randomization.models import Allocation
from registry import reasons
from registry.identity import ERASED
from registry.models import Event, Particulars, Patient
from trialsite.trials import disclosure
from trialsite.trials.access import Access
from trialsite.trials.arm_words import names_an_arm
from trialsite.trials.models import Trial
from trialsite.trials.roles import Role

HIDDEN = disclosure.HIDDEN_REASON


class Reader:
    """Gives fields as one member may read them. Without `access`, the reader is the patient's own doctor."""

    def __init__(self, trial: Trial, access: Access | None = None) -> None:
        self.trial = trial
        self.access = access

    @cached_property
    def may_be_denied(self) -> bool:
        """Say whether any text of this trial could be hidden from the reader. It makes no query."""
        is_assessor = self.access is not None and Role.ASSESSOR in self.access.roles
        if disclosure.is_open_to_all(self.trial) and not is_assessor:
            return False
        return any(field.type == "text" for field in self.trial.fields_ever_asked.values())

    def fields(self, patient: Patient) -> dict[str, Any]:
        """Give the patient's fields as they are known now."""
        return {
            code: self._shown(patient, code, value, self._typed_with(patient, code))
            for code, value in sorted(patient.fields.items())
        }

    def first_fields(self, patient: Patient) -> dict[str, Any]:
        """Give the patient's fields as they were randomized."""
        first = sorted(patient.fields_as_randomized.items())
        return {code: self._shown(patient, code, value, None) for code, value in first}

    def change(self, event: Event, code: str, change: Mapping[str, Any]) -> dict[str, Any]:
        """Give the old and new value of a field that a correction changed."""
        earlier = self._typed_with(event.patient, code, before=event)
        return {
            "old": self._shown(event.patient, code, change["old"], earlier),
            "new": self._shown(event.patient, code, change["new"], event),
        }

    def reads_every_value(self, patient: Patient, place: str) -> bool:
        """Say whether the reader may read all the values that the detail at this place has had."""
        group, _, code = place.partition(".")
        if group != "fields" or not self._is_guarded(code):
            return True
        changed = Particulars.objects.filter(event__patient=patient, changes__has_key=place)
        return all(
            self.change(each.event, code, each.changes[place]) == each.changes[place]
            for each in changed.select_related("event__patient__allocation")
        )

    def _is_guarded(self, code: str) -> bool:
        return self.may_be_denied and self.trial.fields_ever_asked[code].type == "text"

    def _typed_with(self, patient: Patient, code: str, before: Event | None = None) -> Event | None:
        """Find the last correction of a text field, if that matters to this reader."""
        if not self._is_guarded(code) or (patient.first_fields is None and before is None):
            return None
        # This makes no query if a list has fetched the events already.
        prefetch_related_objects([patient], "events")
        for event in reversed(patient.events.all()):
            is_earlier = before is None or event.pk < before.pk
            if is_earlier and event.kind == Event.Kind.CORRECTED and f"fields.{code}" in event.changes:
                return event
        return None

    def _shown(self, patient: Patient, code: str, value: Any, event: Event | None) -> Any:
        if value in (None, ERASED) or not self._is_guarded(code):
            return value
        if self.access and reasons.may_read(self.access, patient, value, event):
            return value
        if self.trial.fields_ever_asked[code].identifying:
            # Like the patient ID, this is how staff find the patient, also in an emergency.
            is_readable = not names_an_arm(self.trial, value)
        elif self.access:
            is_readable = False
        elif event:
            is_readable = not (event.reason_is_hidden or names_an_arm(self.trial, value))
        else:
            is_readable = patient.allocation.source == Allocation.Source.METHOD
        return value if is_readable else HIDDEN
