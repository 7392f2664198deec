"""The form fields for numbers. They read a decimal comma, and refuse one that could separate thousands.

None is a browser's number input. That changes its value at a stray scroll, and leaves out what it does not
understand, so that "1,5" can arrive as 15.
"""

import re
from math import inf
from typing import Any

from django import forms

# Each of these patterns is matched against a number without its sign.
_UNCLEAR_COMMA = re.compile(r"[1-9]\d{0,2},\d{3}")
_DECIMAL_COMMA = re.compile(r"\d*,\d+")
_THOUSANDS_COMMAS = re.compile(r"[1-9]\d{0,2}(,\d{3})+(\.\d+)?")


class _TypedNumber(forms.Field):
    """What the fields for numbers share. `signed` offers a phone's full keyboard, which has a minus sign."""

    keypad = "decimal"
    how_to_write = "Enter a number in digits, like 12 or 1.5."

    def __init__(self, *, signed: bool = False, **options: Any) -> None:
        attributes = {"autocomplete": "off", "class": "short", "inputmode": "text" if signed else self.keypad}
        options.setdefault("widget", forms.TextInput(attributes))
        options["error_messages"] = {"invalid": self.how_to_write, **options.get("error_messages", {})}
        super().__init__(**options)

    def prepare_value(self, value: Any) -> Any:
        return repr(value).removesuffix(".0") if isinstance(value, float) else value

    def without_commas(self, value: Any) -> Any:
        """Rewrite a typed number as Python reads it, or refuse it if it can be read in two ways."""
        if not isinstance(value, str):
            return value
        text = value.strip().replace("\N{MINUS SIGN}", "-")
        digits = text.lstrip("+-")
        if _UNCLEAR_COMMA.fullmatch(digits):
            raise forms.ValidationError(self.advice_on_comma(text))
        if _DECIMAL_COMMA.fullmatch(digits):
            return text.replace(",", ".")
        if _THOUSANDS_COMMAS.fullmatch(digits):
            return text.replace(",", "")
        return text

    def advice_on_comma(self, text: str) -> str:
        as_thousands = text.replace(",", "")
        as_decimal = text.replace(",", ".").rstrip("0").rstrip(".")
        return f"The comma can be read in two ways. Write {as_thousands} or {as_decimal}."


class NumberField(_TypedNumber, forms.FloatField):
    """A number that can have decimals."""

    def to_python(self, value: Any) -> Any:
        return super().to_python(self.without_commas(value))


class MeasurementField(NumberField):
    """A patient's number. It reads "1,250" and "3.450" only if its range leaves no doubt what they mean."""

    def __init__(self, *, minimum: float | None, maximum: float | None, **options: Any) -> None:
        super().__init__(**options)
        self.minimum = -inf if minimum is None else minimum
        self.maximum = inf if maximum is None else maximum

    def prepare_value(self, value: Any) -> Any:
        text = super().prepare_value(value)
        # A stored number must be taken again as it is shown.
        return f"{text}0" if isinstance(value, float) and self._has_unclear_point(text) else text

    def to_python(self, value: Any) -> Any:
        text = value.strip() if isinstance(value, str) else ""
        if _UNCLEAR_COMMA.fullmatch(text) and len(readings := self._plausible_readings(text)) == 1:
            return readings[0]
        if self._has_unclear_point(text):
            as_decimal = text.rstrip("0").rstrip(".") if text.endswith("0") else f"{text}0"
            raise forms.ValidationError(
                f"The point can be read in two ways. Write {text.replace('.', '')} or {as_decimal}."
            )
        return super().to_python(value)

    def _has_unclear_point(self, text: str) -> bool:
        if "." not in text or not _UNCLEAR_COMMA.fullmatch(text.replace(".", ",")):
            return False
        # With no range to go by, three decimals are taken as meant, unless the last is a needless zero.
        has_reason_to_ask = self.maximum != inf or text.endswith("0")
        return has_reason_to_ask and len(self._plausible_readings(text)) == 2

    def _plausible_readings(self, text: str) -> list[float]:
        """Read a number such as 1,250 with decimals and with thousands, and give what may be meant.

        A value somewhat above the range may be meant too. It must then be refused, and not read another way.
        """
        readings = [float(text.replace(",", ".")), float(re.sub("[,.]", "", text))]
        return [reading for reading in readings if self.minimum <= reading <= 10 * self.maximum]


class ExactNumberField(_TypedNumber, forms.DecimalField):
    """A number whose decimals are kept exactly."""

    def to_python(self, value: Any) -> Any:
        return super().to_python(self.without_commas(value))


class WholeNumberField(_TypedNumber, forms.IntegerField):
    """A number without decimals."""

    keypad = "numeric"
    how_to_write = "Enter a whole number in digits, like 12."

    def to_python(self, value: Any) -> Any:
        text = self.without_commas(value)
        # Django would read "1.000" as 1, whereas much of the world means a thousand.
        if isinstance(text, str) and _UNCLEAR_COMMA.fullmatch(text.lstrip("+-").replace(".", ",")):
            raise forms.ValidationError(self.advice_on_comma(text))
        return super().to_python(text)

    def advice_on_comma(self, text: str) -> str:
        return f"Write a whole number without a comma or a point, like {re.sub('[,.]', '', text)}."
