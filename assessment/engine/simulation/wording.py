"""Puts a simulation into plain words: each method's name and results, and the trade-off between methods."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from math import hypot
from operator import itemgetter
from typing import Any

from randomization.methods import Crossover, Method, Minimization, Stratified

Result = dict[str, Any]
Figure = dict[str, float]

# Methods are told apart only where their means differ by this many standard errors.
CLEAR_DIFFERENCE = 3


def label(method: Method, factor_names: Mapping[str, str] | None = None) -> str:
    """Name a method with its settings and strata. A factor without a name is called by its code."""
    names = {code: code for code in method.factors} | dict(factor_names or {})
    title = method.title
    settings = []
    match method:
        case Stratified():
            title = method.procedure.title
            settings = _settings(method.procedure.model_dump(exclude_defaults=True))
            settings += _settings({"site_limit": method.site_limit})
        case Minimization():
            weighted = (
                names[code] if weight == 1 else f"{names[code]} × {weight:g}"
                for code, weight in method.weights.items()
            )
            if method.weights:
                title += f" over {', '.join(weighted)}"
            rest = method.model_dump(exclude_defaults=True, exclude={"weights", "strata", "site_alert"})
            settings = _settings({"p": method.p, **rest})
        case Crossover():
            settings = _settings({"square": method.square, "length": method.length})
    if settings:
        title += f" ({'; '.join(settings)})"
    if method.strata:
        title += f" by {', '.join(names[code] for code in method.strata)}"
    return title


def trade_off(results: Sequence[Result], weights: Sequence[int], *, has_yardstick: bool) -> list[str]:
    """Return sentences that compare the methods, which are numbered from 1 in the order of `results`."""
    sentences: list[str] = []
    if len(results) != 1:
        sentences.extend(_conclusions(results))
        if has_yardstick:
            sentences.append("This comparison leaves out complete randomization, which is only a reference.")
    largest_share = max(weights) / sum(weights)
    sentences.append(f"A guess that ignores earlier allocations is right {largest_share:.0%} of the time.")
    return sentences


def _settings(values: dict[str, Any]) -> list[str]:
    return [_setting(name, value) for name, value in values.items() if value is not None]


def _setting(name: str, value: object) -> str:
    words = name.replace("_", " ")
    if isinstance(value, tuple):
        return f"{words} {', '.join(map(str, value))}"
    if value is True:
        return words
    if isinstance(value, float):
        return f"{words} {value:g}"
    return f"{words} {value}"


def describe_measures(result: Result, n: int) -> str:
    """Describe one method's imbalance, loss of efficiency and predictability in a few sentences."""
    places = {
        "overall": "overall",
        "worst_site": "at the worst site",
        "worst_level": "at the worst level of the other factors",
    }
    bounds = [f"{round(result[name]['q95'], 1):,g} {place}" for name, place in places.items() if result[name]]
    text = (
        f"In 95% of trials the imbalance is at most {_join_with_and(bounds)}. "
        f"The mean loss of efficiency is {result['loss']['mean']:,.1f} of the {n:,} patients, "
        f"and an investigator guesses {best_guesses(result)['mean']:.0%} of the allocations correctly."
    )
    if result["interventions"]:
        text += f" The site limit skips an entry for {result['interventions']['mean']:.1%} of the patients."
    if result["empty_strata"] and result["empty_strata"]["mean"] >= 1:
        text += f" On average {result['empty_strata']['mean']:,.0f} of its strata stay empty."
    return text


def _conclusions(results: Sequence[Result]) -> Iterator[str]:
    """Yield sentences that say which methods do best, as far as the runs can tell."""
    efficient = _best(results, itemgetter("loss"))
    hard_to_guess = _best(results, best_guesses)
    both = [number for number in efficient if number in hard_to_guess]
    if len(efficient) == len(hard_to_guess) == len(results):
        yield "These runs cannot tell the methods apart, in loss of efficiency or in correct guesses."
    elif both:
        yield f"No method here is clearly more efficient or harder to guess than {_name_methods(both)}."
    else:
        yield (
            "Better balance makes the next arm easier to guess here. "
            f"The loss of efficiency is smallest with {_name_methods(efficient)}, "
            f"but correct guesses are fewest with {_name_methods(hard_to_guess)}."
        )
    for name, place in (("worst_site", "site"), ("worst_level", "level of the other factors")):
        if not results[0][name]:
            continue
        best_balanced = _best(results, itemgetter(name))
        if len(best_balanced) < len(results):
            yield f"The worst {place} is best balanced with {_name_methods(best_balanced)}."


def best_guesses(result: Result) -> Figure:
    """Return the summary of the more successful of the investigator's two ways to guess."""
    ways = filter(None, (result["correct_guesses"], result["correct_guesses_in_stratum"]))
    best: Figure = max(ways, key=lambda figure: figure["mean"])
    return best


def _best(results: Sequence[Result], figure_of: Callable[[Result], Figure]) -> list[int]:
    """Return the numbers, from 1, of the methods whose mean is not clearly above the lowest."""
    figures = [figure_of(result) for result in results]
    least = min(figures, key=lambda figure: figure["mean"])
    numbers = []
    for number, figure in enumerate(figures, start=1):
        standard_error = hypot(figure["standard_error"], least["standard_error"])
        if figure["mean"] - least["mean"] <= CLEAR_DIFFERENCE * standard_error:
            numbers.append(number)
    return numbers


def _name_methods(numbers: list[int]) -> str:
    noun = "methods" if len(numbers) > 1 else "method"
    return f"{noun} {_join_with_and([str(number) for number in numbers])}"


def _join_with_and(items: list[str]) -> str:
    if len(items) == 1:
        return items[0]
    return f"{', '.join(items[:-1])} and {items[-1]}"
