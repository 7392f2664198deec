"""A simulation in plain words: each method's name, and the trade-off between the methods."""

from collections.abc import Callable, Iterator, Sequence
from math import hypot
from operator import itemgetter
from typing import Any

from randomization.methods import Crossover, Method, Minimization, Stratified

Result = dict[str, Any]
Figure = dict[str, float]

# Methods are told apart only where their means differ by this many standard errors.
CLEAR = 3


def label(method: Method) -> str:
    title = method.title
    settings = []
    match method:
        case Stratified():
            title = method.procedure.title
            settings = _settings(method.procedure.model_dump(exclude_defaults=True))
            settings += _settings({"site_limit": method.site_limit})
        case Minimization():
            weighted = (
                name if weight == 1 else f"{name} × {weight:g}" for name, weight in method.weights.items()
            )
            title += f" over {', '.join(weighted)}" if method.weights else ""
            rest = method.model_dump(exclude_defaults=True, exclude={"weights", "strata", "site_alert"})
            settings = _settings({"p": method.p, **rest})
        case Crossover():
            settings = _settings({"square": method.square, "length": method.length})
    strata = f" by {', '.join(method.strata)}" if method.strata else ""
    return title + (f" ({'; '.join(settings)})" if settings else "") + strata


def trade_off(results: Sequence[Result], weights: Sequence[int], *, has_yardstick: bool) -> list[str]:
    """Methods are called by their number from 1, in the order of `results`."""
    blind = f"A guess that uses no earlier allocation is right {max(weights) / sum(weights):.0%} of the time."
    if len(results) == 1:
        return [blind]
    aside = ["That leaves out complete randomization, which is only the yardstick."] if has_yardstick else []
    return [*_verdict(results), *aside, blind]


def _settings(values: dict[str, Any]) -> list[str]:
    def spelled(value: object) -> str:
        if isinstance(value, tuple):
            return " " + ", ".join(map(str, value))
        return "" if value is True else f" {value:g}" if isinstance(value, float) else f" {value}"

    return [name.replace("_", " ") + spelled(value) for name, value in values.items() if value is not None]


def portrait(result: Result, n: int) -> str:
    places = {
        "overall": "overall",
        "worst_site": "at the worst hospital",
        "worst_level": "at the worst level of the other factors",
    }
    bounds = [f"{round(result[name]['q95'], 1):,g} {place}" for name, place in places.items() if result[name]]
    text = (
        f"In 95% of trials the imbalance is at most {_listed(bounds)}. "
        f"That costs the information of {result['loss']['mean']:,.1f} of the {n:,} patients, "
        f"and an investigator guesses {best_guesses(result)['mean']:.0%} of the allocations."
    )
    if result["interventions"]:
        text += f" The site limit steps in for {result['interventions']['mean']:.1%} of the patients."
    if result["empty_strata"] and result["empty_strata"]["mean"] >= 1:
        text += f" On average {result['empty_strata']['mean']:,.0f} of its strata stay empty."
    return text


def _verdict(results: Sequence[Result]) -> Iterator[str]:
    efficient = _best(results, itemgetter("loss"))
    hidden = _best(results, best_guesses)
    if len(efficient) == len(hidden) == len(results):
        yield "These runs cannot tell the methods apart, in loss of efficiency or in correct guesses."
    elif both := [number for number in efficient if number in hidden]:
        yield f"No method here loses clearly less, or is clearly harder to guess, than {_called(both)}."
    else:
        yield (
            f"Balance costs secrecy here: the least information is lost with {_called(efficient)}, "
            f"but the fewest allocations are guessed with {_called(hidden)}."
        )
    for name, what in (("worst_site", "hospital"), ("worst_level", "level of the other factors")):
        if results[0][name] and len(even := _best(results, itemgetter(name))) < len(results):
            yield f"The worst {what} is best balanced with {_called(even)}."


def best_guesses(result: Result) -> Figure:
    """The better of the investigator's two ways to guess."""
    ways = filter(None, (result["correct_guesses"], result["correct_guesses_in_stratum"]))
    best: Figure = max(ways, key=lambda figure: figure["mean"])
    return best


def _best(results: Sequence[Result], figure_of: Callable[[Result], Figure]) -> list[int]:
    figures = [figure_of(result) for result in results]
    least = min(figures, key=lambda figure: figure["mean"])
    return [
        number
        for number, figure in enumerate(figures, start=1)
        if figure["mean"] - least["mean"] <= CLEAR * hypot(figure["standard_error"], least["standard_error"])
    ]


def _called(numbers: list[int]) -> str:
    return f"method{'s' * (len(numbers) > 1)} {_listed([str(number) for number in numbers])}"


def _listed(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))
