"""What a PDF calls a trial's arms, sites, factors and fields: the name, or the code if no font has it."""

import copy
import dataclasses
from typing import Any

from trialsite.pdf import fonts
from trialsite.pdf.text import distinct_names, isolated, name_or_code
from trialsite.trials.entry_form.form import EntryForm
from trialsite.trials.models import Trial

NO_TITLE = "(the server has no font for the title)"


def printable(trial: Trial) -> Trial:
    """Copy a trial, with names that can be printed and can stand in a sentence. Never save the copy."""
    shown = copy.copy(trial)
    shown.title = name_or_code(trial.title, NO_TITLE)
    arms = trial.arm_list
    arm_names = distinct_names([arm.name for arm in arms], [arm.code for arm in arms])
    shown.arm_list = tuple(
        arm.model_copy(update={"name": name}) for arm, name in zip(arms, arm_names, strict=True)
    )
    shown.factor_list = tuple(
        factor.model_copy(update={"name": name_or_code(factor.name, factor.code)})
        for factor in trial.factor_list
    )
    return shown


def printable_form(form: EntryForm) -> EntryForm:
    """Copy a form, with words that can be printed and can stand in a sentence. Use it only to describe."""
    criteria = [
        criterion.model_copy(update={"question": name_or_code(criterion.question, criterion.code)})
        for criterion in form.eligibility
    ]
    caps = [
        cap.model_copy(update={"levels": {code: isolated(level) for code, level in cap.levels.items()}})
        for cap in form.caps
    ]
    return dataclasses.replace(
        form,
        factors=tuple(map(_printable_item, form.factors)),
        fields=tuple(map(_printable_item, form.fields)),
        eligibility=tuple(criteria),
        caps=tuple(caps),
    )


def _printable_item(item: Any) -> Any:
    """Copy a factor or a field, with its name, help text and unit ready to stand in a sentence."""
    words = {"name": name_or_code(item.name, item.code)}
    for setting in ("help", "unit"):
        if text := getattr(item, setting, None):
            words[setting] = isolated(text)
    return item.model_copy(update=words)


def site_label(code: str, name: str) -> str:
    """Name a site as "Leeds (12)", or by its code alone if its name cannot be printed."""
    if name == code or fonts.lacking(name):
        return isolated(code)
    return f"{isolated(name)} ({isolated(code)})"
