"""Makes a short code for an item of the enrolment form, from whole words of its name."""

import re
from collections.abc import Iterable, Iterator
from itertools import count

from anyascii import anyascii

from trialsite.trials.entry_form.factors import RESERVED_CODES
from trialsite.trials.entry_form.fields import BIRTH_DATE

MOST_WORDS = 3
USUAL_LENGTH = 20
# A code has at most 32 characters, and a number may have to follow the word.
LONGEST_WORD = 28

_RESERVED = (*RESERVED_CODES, BIRTH_DATE, "initials", "patient_id", "consent")
_FILLERS = re.compile(r"an?|any|are|been|can|did|do|does|ha[ds]|have|in|is|of|patients?|the|there|was|were")
# A code that ended with one of these would read as if it had been cut off.
_LINKS = re.compile(r"after|and|at|before|by|for|from|least|on|or|over|since|than|to|under|with|within")
# What follows these is usually a unit or an aside, as in "Age in years" or "Weight (kg)".
_ASIDE = re.compile(r"[(\[,:;]| in (?=years|months|weeks|days|hours|minutes)")


def free_code(name: str, taken: Iterable[str], *, otherwise: str) -> str:
    """Make a code that is neither taken nor reserved, such as `time_since_injury`.

    `otherwise` is used for a name without a usable word.
    """
    unavailable = {code.lower() for code in (*taken, *_RESERVED)}
    stem = _stem(_ASIDE.split(name)[0]) or _stem(name) or otherwise
    codes = (stem if number == 1 else f"{stem}_{number}" for number in count(1))
    return next(code for code in codes if code not in unavailable)


def _stem(name: str) -> str:
    """Join the first words that say something. The result starts with a letter, or is empty."""
    words: list[str] = []
    for word in _latin_words(name):
        # Programs for statistics take no column whose name starts with a digit.
        cannot_start = not words and word[0].isdigit()
        if cannot_start or _FILLERS.fullmatch(word) or len(word) > LONGEST_WORD:
            continue
        if words and (len(words) == MOST_WORDS or len("_".join([*words, word])) > USUAL_LENGTH):
            break
        words.append(word)
    while len(words) > 1 and _LINKS.fullmatch(words[-1]):
        words.pop()
    return "_".join(words)


def _latin_words(name: str) -> Iterator[str]:
    """Yield the name's words in small Latin letters, whatever their script."""
    for typed in name.split():
        # Chinese has no spaces, and each of its signs is written as a syllable with a capital.
        written = anyascii(typed if typed.isascii() else typed.lower())
        if not typed.isascii():
            written = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", written)
        joined = re.sub(r"'s\b|['`]", "", written.lower())
        yield from re.findall(r"[a-z0-9]+", joined)
