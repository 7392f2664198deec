"""What a PDF calls a trial's arms, factors and sites: the name, or the code if no font has it."""

import copy

from trialsite.pdf import fonts
from trialsite.pdf.text import distinct_names, isolated, name_or_code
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


def site_label(code: str, name: str) -> str:
    """Name a site as "Leeds (12)", or by its code alone if its name cannot be printed."""
    if name == code or fonts.lacking(name):
        return isolated(code)
    return f"{isolated(name)} ({isolated(code)})"
