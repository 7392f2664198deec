"""Recognizes patient IDs that differ but look the same, such as one with a hyphen and one with a dash."""

from django.db.models import F, Func, TextField, Value

# These apply to the key of an ID, which is in lower case. A letter stands for the Latin letter that its
# capital resembles. An index holds the result, so a change here needs a migration.
_RESEMBLING = {
    # The space, the underscore, and hyphens, dashes and minus signs of every length.
    "-": " _\u02d7\u0640\u2010\u2012\u2013\u2014\u2015\u2043\u2212\u2500\u30fc",
    "/": "\u2044\u2215",
    # Greek and Cyrillic letters.
    "a": "\u03b1\u0430",
    "b": "\u03b2\u0432",
    "c": "\u0441",
    "e": "\u03b5\u0435",
    "h": "\u03b7\u043d",
    "i": "\u0131\u03b9\u0456",
    "j": "\u0458",
    "k": "\u03ba\u043a",
    "m": "\u03bc\u043c",
    "n": "\u03bd",
    "p": "\u03c1\u0440",
    "s": "\u0455",
    "t": "\u03c4\u0442",
    "x": "\u03c7\u0445",
    "y": "\u03c5\u0443",
    "z": "\u03b6",
    # The letter O in three scripts, and the digits of Arabic and Persian.
    "0": "o\u03bf\u043e\u0660\u06f0",
    **{str(digit): chr(0x660 + digit) + chr(0x6F0 + digit) for digit in range(1, 10)},
}
# Blank characters that a key keeps: the grapheme joiner, Hangul fillers, blank braille, variation selectors.
_BLANK = "\u034f\u115f\u1160\u2800" + "".join(map(chr, range(0xFE00, 0xFE10)))

# The arguments of SQL's `translate`, which deletes each character that has no partner.
_REPLACED = "".join(_RESEMBLING.values()) + _BLANK
_REPLACEMENTS = "".join(plain * len(others) for plain, others in _RESEMBLING.items())
_TABLE = str.maketrans(_REPLACED[: len(_REPLACEMENTS)], _REPLACEMENTS, _BLANK)

# The look of a patient's key: for the index, and for a query that the index answers.
LOOK = Func(F("key"), Value(_REPLACED), Value(_REPLACEMENTS), function="translate", output_field=TextField())
LOOK_SQL = f"translate(key, '{_REPLACED}', '{_REPLACEMENTS}')"


def look_of(key: str) -> str:
    """Reduce the key of a patient ID to a form that is equal for IDs that look the same."""
    return key.translate(_TABLE)
