"""Compares two descriptions of commands, or of Python names, and names each call that could stop working."""

from itertools import zip_longest
from pkgutil import resolve_name

from tests.stored.surface import describe_value

BY_POSITION = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
BY_NAME = ("POSITIONAL_OR_KEYWORD", "KEYWORD_ONLY")
CATCH_ALL = ("VAR_POSITIONAL", "VAR_KEYWORD")


def command_breaks(then, now, above=""):
    """List what the commands in `now` have lost or narrowed."""
    breaks = []
    for name, old in then.items():
        place = f"{above}{name}"
        new = now.get(name)
        if new is None:
            breaks.append(f"{place} is gone")
            continue
        for number, pair in enumerate(zip_longest(old["arguments"], new["arguments"]), 1):
            breaks += _argument_breaks(*pair, f"{place}, argument {number}")
        for option in sorted(old["options"].keys() | new["options"].keys()):
            breaks += _argument_breaks(
                old["options"].get(option), new["options"].get(option), f"{place} {option}"
            )
        breaks += command_breaks(old["subcommands"], new["subcommands"], f"{place} ")
    return breaks


def _argument_breaks(old, new, place):
    if new is None:
        yield f"{place} is gone"
        return
    if new["required"] and not (old and old["required"]):
        yield f"{place} is now required"
    if old is None:
        return
    may_be_left_out_now = old["nargs"] is None and new["nargs"] == "?"
    if old["nargs"] != new["nargs"] and not may_be_left_out_now:
        yield f"{place} takes another number of values"
    if not old["required"] and old["default"] != new["default"]:
        yield f"{place} has another default"
    if new["choices"] is not None and (old["choices"] is None or set(old["choices"]) - set(new["choices"])):
        yield f"{place} has fewer choices"


def python_breaks(then):
    """List what the public names in `then` have lost or narrowed in the code as it is."""
    breaks = []
    for path, old in then.items():
        try:
            value = resolve_name(path)
        except (ImportError, AttributeError):
            breaks.append(f"{path} is gone")
        else:
            breaks += value_breaks(old, describe_value(value), path)
    return breaks


def value_breaks(old, new, place):
    breaks = list(_parameter_breaks(old["parameters"], new["parameters"], place))
    for name, parameters in old["attributes"].items():
        if name in new["attributes"]:
            breaks += _parameter_breaks(parameters, new["attributes"][name], f"{place}.{name}")
        else:
            breaks.append(f"{place}.{name} is gone")
    return breaks


def _parameter_breaks(old, new, place):
    if old is None:
        return
    if new is None:
        yield f"{place} can no longer be called"
        return
    old_order = [parameter["name"] for parameter in old if parameter["kind"] in BY_POSITION]
    new_order = [parameter["name"] for parameter in new if parameter["kind"] in BY_POSITION]
    if new_order[: len(old_order)] != old_order:
        yield f"{place} takes its parameters in another order"
    by_name = {parameter["name"]: parameter for parameter in new}
    for parameter in old:
        kept = by_name.get(parameter["name"])
        if kept is None or (parameter["kind"] in BY_NAME and kept["kind"] not in BY_NAME):
            yield f"{place} has lost {parameter['name']}"
    needed_before = {parameter["name"] for parameter in old if not parameter["optional"]}
    for parameter in new:
        is_needed = not parameter["optional"] and parameter["kind"] not in CATCH_ALL
        if is_needed and parameter["name"] not in needed_before:
            yield f"{place} now requires {parameter['name']}"
