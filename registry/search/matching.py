"""Finds the patients whom a search fits, in one trial or in several.

A match would confirm a guess, so nothing is matched that the reader cannot see on the patient's page. The
number of queries does not grow with the trials or with the words.
"""

import operator
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property, reduce

from django.db.models import Case, F, Func, Q, QuerySet, TextField, Value, When
from django.db.models.expressions import Combinable
from django.db.models.functions import Upper
from django.db.models.lookups import Exact, IContains

from randomization.kits.access import with_codes
from randomization.kits.models import Handout, Kit
from randomization.models import Allocation
from registry import records
from registry.free_text import HIDDEN, Reader
from registry.identity import ERASED, identifier_key
from registry.models import Particulars, Patient
from registry.search.terms import Term, terms_of, words_of
from trialsite.trials.access import Access
from trialsite.trials.models import Site, Trial
from trialsite.trials.roles import Permission

MAX_SEARCH = 100
# A shorter part of a site's name, or of an identifying answer, would fit too many patients.
SHORTEST_PART = 3
# A hospital's number is written with any of these, or without them.
_SEPARATORS = " ./-"
_NOBODY = Q(pk__in=[])


class Search:
    """What one reader has typed, to be looked for in the trials of `accesses`.

    A patient fits if each term fits one of their details, or if the whole text is an ID or a code of theirs.
    """

    def __init__(self, accesses: Sequence[Access], text: str) -> None:
        self.accesses = {access.trial.pk: access for access in accesses}
        self.whole = Term(identifier_key(text))
        self.terms = terms_of(text)
        self.texts = {term.text for term in (self.whole, *self.terms)}
        # A code is compared in capitals. Its key would have changed a letter such as the micro sign.
        self.typed = text.strip()

    def among(self, patients: QuerySet[Patient], *, best_first: bool = True) -> QuerySet[Patient]:
        """Narrow `patients`, whom the reader may read, to those who fit. An empty search keeps them all.

        With `best_first`, the patient who has exactly this ID leads, and then one with this number or code.
        """
        if not self.whole.text:
            return patients
        condition = reduce(operator.and_, map(self._fits, self.terms)) if self.terms else _NOBODY
        if [term.text for term in self.terms] != [self.whole.text]:
            condition |= self._names(self.whole)
        found = patients.filter(condition)
        if not best_first:
            return found
        # In "patient 2", the label is no part of what is sought.
        sought = self.terms[0] if len(self.terms) == 1 else self.whole
        is_exact = self._is_exactly(self.whole) | self._is_exactly(sought) | _is_bare_id(sought)
        rank = Case(When(key=self.whole.text, then=0), When(is_exact, then=1), default=2)
        return found.order_by(rank, *patients.query.order_by)

    def former_ids(self, patient: Patient) -> list[str]:
        """List the earlier IDs by which the search finds this patient, to explain the match."""
        if not self.whole.text:
            return []
        holders = (self.former_holders[text] for text in sorted(self.texts - {patient.key}))
        return [had[patient.pk] for had in holders if patient.pk in had]

    def _fits(self, term: Term) -> Q:
        condition = self._names(term) | Q(site__in=self._sites_named(term))
        if term.initials:
            condition |= Q(initials=term.initials)
        for days in term.born:
            condition |= Q(birth_date__range=days)
        return condition

    def _names(self, term: Term) -> Q:
        """Match what only one patient has: an ID, a number, a code or an identifying answer."""
        condition = _has_in_id(term) | self._is_exactly(term)
        if has_answer := self._has_answer(term.text):
            condition |= has_answer & Q(erased_at=None) & ~Q(pk__in=self._with_hidden_answer)
        return condition

    def _is_exactly(self, term: Term) -> Q:
        # No patient has the id 0. It keeps the condition from being empty, which `When` does not accept.
        patient_ids = [0, *self.former_holders[term.text], *self._code_holders[term.text]]
        condition = Q(pk__in=patient_ids)
        if term.number is not None:
            condition |= Q(number=term.number)
        return condition

    @cached_property
    def former_holders(self) -> dict[str, dict[int, str]]:
        """Map each text to the patients whose history shows it as an earlier ID, with its spelling there.

        The hashes of earlier IDs are not used, because they outlive an erasure.
        """
        renamings = Particulars.objects.filter(
            event__patient__trial__in=self.accesses, changes__has_key="patient_id"
        )
        holders: dict[str, dict[int, str]] = defaultdict(dict)
        for patient_id, changes in renamings.values_list("event__patient", "changes"):
            former = changes["patient_id"]["old"]
            if former and former != ERASED and identifier_key(former) in self.texts:
                holders[identifier_key(former)][patient_id] = former
        return holders

    @cached_property
    def _code_holders(self) -> dict[str, list[int]]:
        """Map each text to the patients who have it as their code or a kit's, if the reader sees that."""
        codes = [self.typed, *self.texts]
        allocations = Allocation.objects.filter(trial__in=self.accesses).alias(upper=Upper("code"))
        allocations = allocations.filter(upper__in=[Upper(Value(code)) for code in codes])
        pairs = list(allocations.values_list("pk", "code"))
        if with_kits := [pk for pk, access in self.accesses.items() if access.trial.uses_kits]:
            kits = with_codes(Kit.objects.filter(trial__in=with_kits), codes)
            pairs += Handout.objects.filter(kit__in=kits).values_list("allocation", "kit__code")
        patients = Patient.objects.filter(allocation__in=[allocation_id for allocation_id, _ in pairs])
        patient_with = {patient.allocation_id: patient for patient in patients}
        holders = defaultdict(list)
        for allocation_id, code in pairs:
            patient = patient_with[allocation_id]
            if records.sees_allocation_of(self.accesses[patient.trial_id], patient):
                holders[identifier_key(code)].append(patient.pk)
        return holders

    def _sites_named(self, term: Term) -> list[int]:
        """List the sites that have the term as their code, or in their name."""
        if term.number is not None and len(self.terms) == 1:
            # A number by itself means a patient, who must not get lost among all those of a site.
            return []
        sought = words_of(term.text)
        return [
            site_id
            for site_id, code, words in self._sites
            if code == term.text or (sought and all(_is_among(word, words) for word in sought))
        ]

    @cached_property
    def _sites(self) -> list[tuple[int, str, list[str]]]:
        sites = Site.objects.filter(trial__in=self.accesses).values_list("pk", "code", "name")
        return [(site_id, identifier_key(code), words_of(name)) for site_id, code, name in sites]

    def _has_answer(self, text: str) -> Q:
        """Match a part of an identifying answer. The condition is empty if there is nothing to match."""
        bare = _bare(text)
        condition = Q()
        if len(bare) >= SHORTEST_PART:
            for trial_id, access in self.accesses.items():
                for code in _identifying_codes(access.trial):
                    condition |= Q(IContains(_bare_answer(code), bare), trial=trial_id)
        return condition

    @cached_property
    def _with_hidden_answer(self) -> list[int]:
        """List the patients who fit by an identifying answer, and have one that is hidden from the reader."""
        readers = {pk: Reader(access.trial, access) for pk, access in self.accesses.items()}
        guarded = [pk for pk, reader in readers.items() if reader.may_be_denied]
        # Only what was typed after the draw can be hidden.
        of_trials = Patient.objects.filter(trial__in=guarded)
        corrected = of_trials.filter(first_fields__isnull=False).values_list("pk", flat=True)
        outside = of_trials.exclude(allocation__source=Allocation.Source.METHOD).values_list("pk", flat=True)
        fitting = reduce(operator.or_, map(self._has_answer, self.texts))
        # The ids are read first, or the database would compare the answers of every patient.
        patients = Patient.objects.filter(fitting, pk__in=list(corrected.union(outside)))
        hidden = []
        for patient in patients.select_related("allocation").prefetch_related("events"):
            reader = readers[patient.trial_id]
            shown = reader.fields(patient)
            if any(shown.get(code) == HIDDEN for code in _identifying_codes(reader.trial)):
                hidden.append(patient.pk)
        return hidden


def in_all_trials(accesses: Iterable[Access]) -> QuerySet[Patient]:
    """List the patients whom one person may read in any of these trials, the latest first."""
    readable = Patient.objects.none()
    for access in accesses:
        access.require(Permission.READ_TRIAL)
        of_trial = Patient.objects.filter(trial=access.trial)
        readable |= access.within_or_own(Permission.READ_PATIENTS, of_trial, "enrolled_by")
    return readable.select_related("allocation", "site").defer("allocation__working").order_by("-pk")


def _has_in_id(term: Term) -> Q:
    """Match a part of the patient ID, or all of it without its separators."""
    # The key of an erased patient is a hash, in which any few digits could be found.
    return Q(Q(key__contains=term.text) | _is_bare_id(term), erased_at=None)


def _is_bare_id(term: Term) -> Q:
    """Match 01023 to the ID 01-023. A term's own separators count, because 1-12 is not the patient 11-2."""
    if len(term.text) < SHORTEST_PART or term.text != _bare(term.text):
        return _NOBODY
    return Q(Exact(_without_separators(F("key")), term.text))


def _is_among(sought: str, words: list[str]) -> bool:
    """Say whether a word of a search is one of a name's words, or a long enough part of one."""
    if sought.isdecimal() or (sought.isascii() and len(sought) < SHORTEST_PART):
        return sought in words
    # Many scripts put no spaces between their words.
    if not sought.isascii() and len(sought) > 1:
        return any(sought in word for word in words)
    return any(word.startswith(sought) for word in words)


def _identifying_codes(trial: Trial) -> list[str]:
    fields = trial.fields_ever_asked.items()
    return [code for code, field in fields if field.identifying and field.type in ("text", "number")]


def _bare_answer(code: str) -> Func:
    answer = Func("fields", Value(code), function="jsonb_extract_path_text", output_field=TextField())
    return _without_separators(answer)


def _bare(text: str) -> str:
    return text.translate(str.maketrans("", "", _SEPARATORS))


def _without_separators(stored: Combinable) -> Func:
    return Func(stored, Value(_SEPARATORS), Value(""), function="translate", output_field=TextField())
