"""Recognizes a typed text that names an arm, so that it can be kept from blinded readers."""

import re
import unicodedata

from trialsite.documents.text import replace_words
from trialsite.trials import disclosure
from trialsite.trials.models import Trial

# An arm called "A" or "2" cannot be told from an ordinary word.
SHORTEST_ARM = 3
# Shorter words, such as "dose", are needed to give a reason. So are these, with which many names begin.
SHORTEST_WORD = 5
_ORDINARY = {"low", "high", "half", "full", "late", "long", "new", "the"}
_WORD = re.compile(r"[^\W_]+")


def names_an_arm(trial: Trial, text: str) -> bool:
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
        or replace_words(text, telling, "") != text
        or any(word in text for word in joinable)
    )


def _telling_words(name: str) -> set[str]:
    """Give the words of an arm's name that may stand for it: long ones, and short ones like "TXA"."""
    found = set()
    for position, word in enumerate(_WORD.findall(name)):
        if unicodedata.east_asian_width(word[0]) == "W":
            found |= _parts(word)
            continue
        stands_out = position == 0 or word.isupper() or not word.isalpha() or _has_no_capitals(word)
        if len(word) >= (SHORTEST_ARM if stands_out else SHORTEST_WORD):
            found.add(word.lower())
    return found - _ORDINARY


def _parts(word: str) -> set[str]:
    """Cut Chinese or Japanese, in which no space marks a word, into its runs of a few characters."""
    starts = range(max(1, len(word) - SHORTEST_ARM + 1))
    return {word[start : start + SHORTEST_ARM] for start in starts if len(word) > 1}


def _has_no_capitals(word: str) -> bool:
    """Say whether the word is in a script that has no capital letters."""
    return word.isalpha() and word.lower() == word.upper()
