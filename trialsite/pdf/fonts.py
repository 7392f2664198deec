"""The fonts of PDFs, and which characters they lack.

Typst itself is asked, by setting the characters on a page, because it is Typst that chooses among the fonts.
"""

import json
import logging
import re
import unicodedata
from collections.abc import Iterable
from functools import cache

import fontpkg_noto_sans
import typst

# Only an archival standard makes Typst report a missing glyph.
STANDARD: "typst.PDFStandard" = "a-2b"
_SPECIMEN = b'#set text(font: "Noto Sans")\n#for character in json(bytes(sys.inputs.data)) { par(character) }'
_REPORTED_TEXT = re.compile(r'the text `"(.*?)"` could not be displayed')
# Typst writes an accent or an invisible character like \u{301}.
_REPORTED_NUMBER = re.compile(r"\\u\{([0-9a-f]+)\}")
# A font may have a sign for private use, but not the one that the writer meant.
_PRIVATE_USE = "Co"

logger = logging.getLogger(__name__)


class FontSet:
    """Noto Sans, Typst's fonts for signs such as ≥ and →, and if wanted those installed on the machine."""

    def __init__(self, *, with_machines: bool) -> None:
        self.fonts = typst.Fonts(
            include_system_fonts=with_machines,
            include_embedded_fonts=True,
            font_paths=[fontpkg_noto_sans.ROOT / "files"],
        )
        self._is_lacking: dict[str, bool] = {}

    def lacking(self, characters: Iterable[str]) -> set[str]:
        """Return those of the characters that these fonts cannot show.

        The answers are remembered, and it is much quicker to ask for many new characters at once.
        """
        asked = beyond_ascii(characters)
        if new := {character for character in asked if character not in self._is_lacking}:
            failed = self._try_to_set(new)
            for character in new:
                is_private = unicodedata.category(character) == _PRIVATE_USE
                self._is_lacking[character] = is_private or character in failed
        return {character for character in asked if self._is_lacking[character]}

    def _try_to_set(self, characters: set[str]) -> set[str]:
        """Set each character in a paragraph of its own, and return those that fail."""
        inputs = {"data": json.dumps(sorted(characters))}
        try:
            typst.Compiler(_SPECIMEN, font_paths=self.fonts, sys_inputs=inputs).compile(
                pdf_standards=[STANDARD], pdf_tags=False
            )
        except typst.TypstError as error:
            return named_in(error) or characters
        return set()


@cache
def bundled() -> FontSet:
    """Load the fonts that come with Trialsite."""
    return FontSet(with_machines=False)


@cache
def with_machines() -> FontSet:
    """Load the machine's fonts too. This reads every font file, so it waits until a PDF needs them."""
    return FontSet(with_machines=True)


def lacking(characters: Iterable[str]) -> set[str]:
    """Return those of the characters that neither Trialsite's fonts nor the machine's can show."""
    found = bundled().lacking(characters)
    if found:
        found = with_machines().lacking(found)
    if found:
        _warn_once()
    return found


def beyond_ascii(characters: Iterable[str]) -> set[str]:
    return {character for character in set(characters) if not character.isascii()}


def is_about_text(error: typst.TypstError) -> bool:
    """Say whether the error is the archival standard's objection to a character or a font."""
    return error.message.startswith("PDF/A")


def named_in(error: typst.TypstError) -> set[str]:
    """Return the characters that the error says could not be shown."""
    reported = "".join(_REPORTED_TEXT.findall(error.diagnostic))
    return beyond_ascii(_REPORTED_NUMBER.sub(lambda number: chr(int(number[1], 16)), reported))


@cache
def _warn_once() -> None:
    logger.warning(
        "No font on this machine has some characters that a PDF needs, so it shows codes instead. "
        "Install fonts, such as Debian's fonts-noto-core and fonts-noto-cjk, and restart Trialsite."
    )
