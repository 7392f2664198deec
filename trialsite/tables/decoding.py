"""Turns a file's bytes into text, or says what the file is instead."""

import codecs
import re

from trialsite.errors import Invalid

HOW_TO_SAVE = "Save the table as “CSV UTF-8” or as an Excel workbook (.xlsx)."

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old Excel file (.xls), or a workbook with a password",
    b"%PDF-": "a PDF",
    b"{\\rtf": "a word processor's document",
    b"\x1f\x8b": "a compressed file",
    b"<stata_dta>": "a Stata data file",
}
_MARKUP = re.compile(r"\s*<(\?xml|!doctype|html|table|meta)\b", re.IGNORECASE)
# UTF-32 comes first, because its little-endian mark begins with UTF-16's.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "UTF-32-LE",
    codecs.BOM_UTF32_BE: "UTF-32-BE",
    codecs.BOM_UTF16_LE: "UTF-16-LE",
    codecs.BOM_UTF16_BE: "UTF-16-BE",
    codecs.BOM_UTF8: "UTF-8",
}
CONTROL = re.compile("[\x00-\x08\x0b\x0e-\x1f\x7f-\x9f]")
# Western text in Windows-1252 has none of these, so they show that the encoding is some other one.
_NOT_WESTERN = re.compile(
    rb"[\xc2-\xc5][\x80-\xbf]|\xe2\x80[\x80-\xbf]"  # An accent or a dash in UTF-8.
    rb"|[\x80-\xff]{5}"  # A whole word in another alphabet.
    rb"|[\x83\x88\x98]|(?:[\x81-\x9f][\x40-\xfc]){3}"  # Shift JIS.
    rb"|[a-z][\x82\x87\x89\x8a\x8c\x8e\x9f][a-z]"  # An accent on an old Mac, or under DOS.
)
_SAMPLE_BYTES = 4096
# Without a byte-order mark, a file is taken for UTF-16 if more than one byte in this many is zero.
_UTF16_BYTES_PER_ZERO = 20


def decode(content: bytes) -> tuple[str, str]:
    """Return the file's text, with every line ending as a line feed, and the name of its encoding.

    A file of another kind, or in an unknown or mixed encoding, is refused.
    """
    for start, kind in _OTHER_FORMATS.items():
        if content.startswith(start):
            raise Invalid(f"This is {kind}. {HOW_TO_SAVE}")
    encoding = _encoding(content)
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        readable = content[: error.start].decode(encoding, "replace")
        raise _unreadable(readable) from None
    # Old DOS programs end a file with Ctrl-Z.
    text = _with_line_feeds(text.lstrip("\ufeff").rstrip("\x1a\x00"))
    if control := CONTROL.search(text):
        raise _unreadable(text[: control.start()])
    if _MARKUP.match(text):
        raise Invalid(f"This is a web page or an XML file. {HOW_TO_SAVE}")
    return text, encoding.removesuffix("-LE").removesuffix("-BE")


def _encoding(content: bytes) -> str:
    """Name the encoding from its byte-order mark, or else guess at UTF-16, UTF-8 or Windows-1252."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding
    sample = content.rstrip(b"\x00")[:_SAMPLE_BYTES]
    zeros_at_even = sample[::2].count(0)
    zeros_at_odd = sample[1::2].count(0)
    if max(zeros_at_even, zeros_at_odd) > len(sample) / _UTF16_BYTES_PER_ZERO:
        return "UTF-16-LE" if zeros_at_odd > zeros_at_even else "UTF-16-BE"
    try:
        content.decode()
    except UnicodeDecodeError:
        if foreign := _NOT_WESTERN.search(content):
            readable = content[: foreign.start()].decode("latin-1")
            raise _unreadable(readable) from None
        return "Windows-1252"
    return "UTF-8"


def _with_line_feeds(text: str) -> str:
    # Two returns and a feed are what a Windows line ending becomes when it is translated twice.
    for ending in ("\r\r\n", "\r\n", "\r", "\x85", "\u2028"):
        text = text.replace(ending, "\n")
    return text


def _unreadable(before: str) -> Invalid:
    """Make the refusal for a file that cannot be read beyond the text `before`."""
    line = _with_line_feeds(before).count("\n") + 1
    return Invalid(
        f"Row {line} cannot be read: the file is not text, or its encoding is unknown or mixed. {HOW_TO_SAVE}"
    )
