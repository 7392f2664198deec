"""Words a method that the audit trail has stored, with the titles that the method's own page uses."""

from collections.abc import Mapping
from typing import Any

from randomization.method_in_words import method_rows
from randomization.methods import Minimization, parse_method
from trialsite.errors import Refusal
from trialsite.trials.models import Trial


def in_words(trial: Trial, stored: Mapping[str, Any]) -> dict[str, Any]:
    """Map the title of each setting to its value. Give a method that cannot be read as it was stored.

    `strata` and `weights` keep their codes, so that the trail can name the factors as they were named then.
    """
    try:
        method = parse_method(dict(stored))
    except Refusal:
        return dict(stored)
    settings: dict[str, Any] = {title: value for title, value, _ in method_rows(trial, method)}
    del settings["Stratified by"]
    settings["strata"] = list(method.strata)
    if isinstance(method, Minimization):
        del settings["Factors balanced"]
        settings["weights"] = dict(method.weights)
    return settings
