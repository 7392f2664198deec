"""Decides who reads a reason that was typed about a patient.

A reason is kept whole. If it may give the arm away, it is hidden whole from blinded readers. Taking words out
would not do: what is left, such as a dose, can still tell the arm, and may no longer make sense.
"""

import re
from datetime import datetime

from registry import masking, records
from registry.models import Patient
from trialsite.trials import disclosure
from trialsite.trials.access import Access
from trialsite.trials.models import Trial

# An arm called "A" or "2" cannot be told from an ordinary word.
SHORTEST_ARM = 3
# Shorter words, such as "high" and "dose", are needed to give a reason.
SHORTEST_WORD = 5
_WORD = re.compile(r"[^\W_]+")


def as_seen(access: Access, patient: Patient, reason: str, written_at: datetime) -> str:
    """Give a stored reason as this member may read it. Its writer must have had a blinded role."""
    if not reason or records.sees_arm_of(access, patient):
        return reason
    was_unblinded = patient.unblinded_at is not None and patient.unblinded_at < written_at
    if was_unblinded or _names_an_arm(access.trial, reason):
        return disclosure.HIDDEN_REASON
    return reason


def for_trail(access: Access, patient: Patient, reason: str) -> tuple[dict[str, str], dict[str, str]]:
    """Give what a reason that this member types now adds to a trail entry: details, and restricted ones.

    The caller has masked the patient's identity in it, as the trail can never be erased.
    """
    if not reason:
        return {}, {}
    if not _may_tell_arm(access, patient, reason):
        return {"reason": reason}, {}
    return {"reason": disclosure.HIDDEN_REASON}, {"reason": reason}


def _may_tell_arm(access: Access, patient: Patient, reason: str) -> bool:
    """Say whether the writer may know the patient's arm, in a trial where others must not."""
    if disclosure.is_open_to_all(access.trial):
        return False
    has_unblinded_role = disclosure.sees_arm(access, patient.site_id)
    return has_unblinded_role or patient.unblinded_at is not None or _names_an_arm(access.trial, reason)


def _names_an_arm(trial: Trial, text: str) -> bool:
    """Say whether the text has an arm's code or name, or a telling word that only some of the names have.

    Such a writer may have learnt the arm outside Trialsite, for example by telephoning the pharmacy.
    """
    labels = [arm.code for arm in trial.arm_list] + [arm.name for arm in trial.arm_list]
    telling = {label for label in labels if len(label) >= SHORTEST_ARM}
    words_by_arm = [_telling_words(arm.name) for arm in trial.arm_list]
    telling |= set.union(*words_by_arm) - set.intersection(*words_by_arm)
    # Scripts without capitals, such as Chinese and Arabic, join words to their neighbours.
    joinable = [word for word in telling if _has_no_capitals(word)]
    return (
        disclosure.OLD_MASK in text
        or masking.mentions(text, telling)
        or any(word in text for word in joinable)
    )


def _telling_words(name: str) -> set[str]:
    """Give the words of an arm's name that may stand for it: long ones, and short ones like "TXA"."""
    found = set()
    for position, word in enumerate(_WORD.findall(name)):
        stands_out = position == 0 or word.isupper() or not word.isalpha()
        shortest = SHORTEST_ARM if stands_out else SHORTEST_WORD
        if len(word) >= shortest or (len(word) > 1 and _has_no_capitals(word)):
            found.add(word.lower())
    return found


def _has_no_capitals(word: str) -> bool:
    """Say whether the word is in a script that has no capital letters."""
    return word.isalpha() and word.lower() == word.upper()
