"""Puts a patient's stored answer into words, the same way on every page and letter."""

from datetime import datetime

from trialsite.trials.entry_form.dates import date_in_words
from trialsite.trials.entry_form.factors import Factor
from trialsite.trials.entry_form.fields import FormField, Value
from trialsite.trials.entry_form.numbers import number_in_words
from trialsite.web.tags import when


def answer_in_words(asked: Factor | FormField, value: Value, zone: str) -> str:
    """Write an answer with its unit. A time is given in `zone`, the time zone of the patient's site."""
    if isinstance(value, bool):
        return "Yes" if value else "No"
    unit = asked.unit if isinstance(asked, FormField) else None
    if not isinstance(value, str):
        return f"{number_in_words(value)} {unit}" if unit else number_in_words(value)
    if isinstance(asked, FormField) and asked.is_date:
        day = asked.as_date(value)
        return when(day, zone) if isinstance(day, datetime) else date_in_words(day)
    return value
