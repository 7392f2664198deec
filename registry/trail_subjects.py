"""Ties the audit trail to patients and to the screening log, whom its entries name only by a number.

The trail holds no patient ID. An ID is looked up in the present records, so an erased one finds nothing.
"""

import re
from collections.abc import Collection

from django.db.models import Q
from django.urls import reverse

from registry import records, screening
from registry.identity import ERASED, identifier_key
from registry.search.matching import Search
from trialsite.trials.access import Access
from trialsite.trials.audit_trail import Record


class Subjects:
    """The patients and screenings that one member may read, as the subjects of trail entries."""

    def __init__(self, access: Access) -> None:
        self.access = access
        self.patients = records.patients(access)
        self.screenings = screening.screenings(access).exclude(identifier=ERASED)

    def with_id(self, text: str) -> list[str]:
        """List the subjects that have or had this patient ID, or else those whose ID contains it."""
        key = identifier_key(text)
        if not key:
            return []
        former_holders = Search([self.access], text).former_holders[key]
        exact = self._subjects(Q(key=key, erased_at=None) | Q(pk__in=former_holders), Q(key=key))
        return exact or self._subjects(Q(key__contains=key, erased_at=None), Q(key__contains=key))

    def records_of(self, subjects: Collection[str]) -> dict[str, Record]:
        """Map each of these subjects that the member may read to its page and its present ID."""
        found = {}
        for route, rows in (("patient", self.patients), ("screening", screening.screenings(self.access))):
            matches = (re.fullmatch(rf"{route} ([0-9]{{1,9}})", subject) for subject in subjects)
            named = rows.filter(number__in=[int(match[1]) for match in matches if match])
            for number, identifier in named.prefetch_related(None).values_list("number", "identifier"):
                address = reverse(route, args=[self.access.trial.code, number])
                found[f"{route} {number}"] = Record(address, identifier)
        return found

    def _subjects(self, of_patients: Q, of_screenings: Q) -> list[str]:
        patients = self.patients.filter(of_patients).prefetch_related(None).values_list("number", flat=True)
        screenings = self.screenings.filter(of_screenings).values_list("number", flat=True)
        return [f"patient {number}" for number in patients] + [f"screening {number}" for number in screenings]
