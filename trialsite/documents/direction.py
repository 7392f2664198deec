"""What pages and PDFs share in showing text that mixes left-to-right and right-to-left scripts."""

import re
import unicodedata

LEFT_TO_RIGHT_MARK = "\u200e"
# A number that is followed by its unit, as in "10 mg", ".5 ml", "10-20 µg" and "5%".
_QUANTITY = re.compile(r"(?<![0-9])[.,]?[0-9][0-9.,/:–-]*(?=\s?[A-Za-zµμ%°])")


def is_mostly_right_to_left(text: str) -> bool:
    """Say whether at least half of the text's letters run from right to left."""
    directions = [unicodedata.bidirectional(character) for character in text]
    return directions.count("R") + directions.count("AL") >= directions.count("L")


def with_whole_quantities(text: str) -> str:
    """Put an invisible mark before each quantity.

    Without it, a number joins the Arabic word before it, and its unit lands on the other side.
    """
    return _QUANTITY.sub(lambda number: LEFT_TO_RIGHT_MARK + number[0], text)
