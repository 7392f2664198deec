"""The kinds of value that a trial's documents are made of, such as codes, sentences and numbers."""

from collections.abc import Iterable
from typing import Annotated, Any

from pydantic import AfterValidator, Field, StringConstraints, model_validator

from trialsite.documents import CLEAN, NOT_BOOLEAN, VISIBLE_TEXT, Document

MAX_PATIENTS = 10_000_000


def _plain_code(text: str) -> str:
    without_separators = text.replace("-", "").replace("_", "")
    if not (text.isascii() and text[0].isalnum() and without_separators.isalnum()):
        raise ValueError("Use letters, digits, - and _, and start with a letter or digit.")
    return text


def require_distinct(texts: Iterable[str], what: str) -> None:
    """Refuse texts that are the same apart from their case. `what` names them in the message."""
    seen = set()
    for text in texts:
        if text.casefold() in seen:
            raise ValueError(f"The {what} {text!r} is used twice.")
        seen.add(text.casefold())


def distinct_codes(items: tuple[Any, ...]) -> tuple[Any, ...]:
    require_distinct((item.code for item in items), "code")
    return items


def distinct_names(items: tuple[Any, ...]) -> tuple[Any, ...]:
    require_distinct((item.name for item in items), "name")
    return items


Code = Annotated[str, StringConstraints(min_length=1, max_length=32), AfterValidator(_plain_code), CLEAN]
Sentence = Annotated[str, StringConstraints(min_length=1, max_length=1000), VISIBLE_TEXT]
Remark = Annotated[str, StringConstraints(max_length=200), VISIBLE_TEXT]
Count = Annotated[int, Field(ge=1, le=MAX_PATIENTS), NOT_BOOLEAN]
Number = Annotated[float, Field(allow_inf_nan=False, ge=-1e12, le=1e12), NOT_BOOLEAN]


def optional(description: str, default: Any = None) -> Any:
    """Declare a field that is written out only where it is used.

    A trial that does not use it then has the same plan and definition as under release 0.1.0.
    """
    return Field(default, description=description, exclude_if=lambda value: value == default)


class Named(Document):
    """A document that takes its code as its name, unless it is given a name."""

    @model_validator(mode="before")
    @classmethod
    def _name_by_code(cls, data: Any) -> Any:
        if isinstance(data, dict) and "name" not in data and isinstance(data.get("code"), str | int):
            return {**data, "name": data["code"]}
        return data
