"""Issues patient IDs: those of the trial's pattern, and temporary ones for unidentified patients.

No ID is issued that anybody has or once had. For those that a restore lost, see `trialsite.trials.id_marks`.
"""

from itertools import count, islice

from django.db import connection

from registry.identity import erased_key, hashed_key, identifier_key
from registry.look_alikes import LOOK_SQL, look_of
from registry.models import FormerId, IdCounter, Particulars, Patient
from trialsite.rows import columns, fetch
from trialsite.trials import announcements, holders, id_marks
from trialsite.trials.entry_form.identifiers import TEMPORARY, Identifiers
from trialsite.trials.models import Site, Trial
from trialsite.trials.roles import Role

_TRIED_AT_ONCE = 50

# The queries that every issued ID needs are plain SQL: see `trialsite.rows`.
_COUNTER = f"SELECT {columns(IdCounter)} FROM registry_idcounter WHERE trial_id = %s AND series = %s"
_COUNT = "UPDATE registry_idcounter SET last = %s, mark = %s, outgrown = %s WHERE id = %s"
# Each part has its own index, as in `identity.matches_of`.
_TAKEN = (
    "SELECT key FROM registry_patient WHERE trial_id = %(trial)s AND key = ANY(%(erased)s) "
    "UNION ALL SELECT first_key FROM registry_patient WHERE first_key = ANY(%(hashed)s) AND first_key <> '' "
    f"UNION ALL SELECT {LOOK_SQL} FROM registry_patient "
    f"WHERE {LOOK_SQL} = ANY(%(looks)s) AND trial_id + 0 = %(trial)s "
    "UNION ALL SELECT key FROM registry_screening WHERE trial_id = %(trial)s AND key = ANY(%(keys)s) "
    "UNION ALL SELECT key FROM registry_screening WHERE trial_id = %(trial)s AND key = ANY(%(erased)s) "
    "UNION ALL SELECT hashed FROM registry_formerid WHERE hashed = ANY(%(hashed)s)"
)


def next_id(trial: Trial, site: Site) -> str:
    """Take the next free ID for a patient who is being stored. The caller holds the trial's lock.

    It is a temporary one unless the trial issues its IDs.
    """
    identifiers = TEMPORARY
    series = "temporary"
    if trial.form.identifiers and trial.form.identifiers.issued:
        identifiers = trial.form.identifiers
        series = f"site {site.pk}" if identifiers.has_site else "trial"
    rows = fetch(_COUNTER, [trial.pk, series], IdCounter)
    counter: IdCounter = rows[0][0] if rows else _new_counter(trial, series)
    start = max(counter.last + 1, trial.first_id_number)
    if trial.id_mark and trial.id_mark != counter.mark:
        start += id_marks.JUMP
    counter.last = _first_free(trial, site, identifiers, start)
    counter.mark = trial.id_mark
    has_outgrown = len(str(counter.last)) > identifiers.digits
    if has_outgrown and identifiers is not TEMPORARY and counter.outgrown != identifiers.pattern:
        counter.outgrown = identifiers.pattern
        _tell_of_more_digits(trial, site, identifiers)
    with connection.cursor() as cursor:
        cursor.execute(_COUNT, [counter.last, counter.mark, counter.outgrown, counter.pk])
    return identifiers.numbered(site.code, counter.last, trial.id_mark)


def retire(patient: Patient) -> None:
    """Keep the ID that a correction is about to take from the patient from ever being issued."""
    former = FormerId(hashed=hashed_key(patient.trial_id, patient.key))
    FormerId.objects.bulk_create([former], ignore_conflicts=True)


def _new_counter(trial: Trial, series: str) -> IdCounter:
    """Store a new counter. Before the trial's first, retire the IDs that release 0.1.0 corrected."""
    if not trial.id_counters.exists():
        corrections = Particulars.objects.filter(event__patient__trial=trial, changes__has_key="patient_id")
        keys = {
            identifier_key(identifier)
            for changes in corrections.values_list("changes", flat=True)
            for identifier in changes["patient_id"].values()
        }
        former = [FormerId(hashed=hashed_key(trial.pk, key)) for key in keys]
        FormerId.objects.bulk_create(former, ignore_conflicts=True)
    return trial.id_counters.create(series=series)


def _first_free(trial: Trial, site: Site, identifiers: Identifiers, start: int) -> int:
    """Find the first number from `start` on whose ID nobody has had, and which looks like nobody's."""

    def key_of(number: int) -> str:
        return identifier_key(identifiers.numbered(site.code, number, trial.id_mark))

    if not _taken(trial, [key_of(start)]):
        return start
    # A trial whose IDs were typed can have used thousands of numbers. Reading its keys passes them quickly.
    held = set(trial.patients.values_list("key", flat=True))
    candidates = (number for number in count(start) if key_of(number) not in held)
    while True:
        numbers = list(islice(candidates, _TRIED_AT_ONCE))
        taken = _taken(trial, list(map(key_of, numbers)))
        for number in numbers:
            if key_of(number) not in taken:
                return number


def _taken(trial: Trial, keys: list[str]) -> set[str]:
    """Give those of the keys that are, or once were, a patient's or a screening's."""
    hashed = [hashed_key(trial.pk, key) for key in keys]
    traces = {
        "keys": keys,
        "hashed": hashed,
        "erased": list(map(erased_key, hashed)),
        "looks": list(map(look_of, keys)),
    }
    with connection.cursor() as cursor:
        cursor.execute(_TAKEN, {"trial": trial.pk, **traces})
        found = {trace for (trace,) in cursor.fetchall()}
    return {key for key, *others in zip(*traces.values(), strict=True) if found & {key, *others}}


def _tell_of_more_digits(trial: Trial, site: Site, identifiers: Identifiers) -> None:
    where = f" at {site}" if identifiers.has_site else ""
    text = (
        f"The numbers of the pattern {identifiers.pattern} have run out{where}. Enrolment goes on, and new "
        "patient IDs have more digits. Check that your case report forms and other systems can take them."
    )
    readers = holders.at_site(site, Role.COORDINATOR)
    announcements.send(trial, readers, f"patient IDs{where} have become longer", text)
