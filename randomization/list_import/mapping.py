"""How a file's columns and values stand for a trial's arms and strata. A preview shows it for correction."""

from itertools import islice
from typing import Annotated

from pydantic import AfterValidator

from randomization.list_import.entries import values_in
from randomization.list_import.layouts import SITE_HEADINGS, column_index, guess_columns
from randomization.list_import.matching import match_values
from randomization.list_import.target import Target, TargetFactor
from trialsite.documents import CLEAN, Document
from trialsite.errors import TooLarge
from trialsite.tables import Table, normalize, quoted

MAX_VALUES = 10_000

# The longest code of an arm, or level of a factor.
MAX_CHOICE_LENGTH = 64


def _short_enough(choice: str) -> str:
    if len(choice) > MAX_CHOICE_LENGTH:
        raise ValueError(f"No arm's code or level has more than {MAX_CHOICE_LENGTH} characters.")
    return choice


Value = Annotated[str, CLEAN]
Choice = Annotated[Value, AfterValidator(_short_enough)]


class FactorMapping(Document):
    """The column that holds one factor. `levels` takes each value in that column to a level of the trial."""

    column: str | None = None
    levels: dict[Value, Choice | None] = {}


class Mapping(Document):
    """How the file's columns and values stand for the trial's arms and strata.

    `arms` takes each value in the file to an arm's code, and `strata` has an item for each factor's code.
    Null marks what has yet to be chosen, except in `code_column`, where it means that the list has no codes.
    """

    arm_column: str | None = None
    code_column: str | None = None
    arms: dict[Value, Choice | None] = {}
    strata: dict[Value, FactorMapping] = {}


def guess_mapping(table: Table, target: Target, chosen: Mapping | None = None) -> Mapping:
    """Propose a mapping that keeps the columns and values in `chosen`, and guesses the rest.

    It lists every value of the columns that it uses, with None for those that could not be matched.
    """
    if chosen is None:
        columns = guess_columns(table)
        chosen = Mapping()
    else:
        # Here no column of codes means that the user chose to have none, so none is guessed.
        columns = guess_columns(table, arm=chosen.arm_column, code=chosen.code_column or "")
    strata = {}
    for factor in target.strata:
        given = chosen.strata.get(factor.code, FactorMapping())
        column = given.column or _column_for(factor, table, columns.strata, len(target.strata))
        strata[factor.code] = FactorMapping(
            column=_heading(table, column), levels=_guess_values(table, column, factor.levels, given.levels)
        )
    arm_names = {arm.code: arm.name for arm in target.arms}
    return Mapping(
        arm_column=_heading(table, columns.arm),
        code_column=_heading(table, columns.code),
        arms=_guess_values(table, columns.arm, arm_names, chosen.arms),
        strata=strata,
    )


def _heading(table: Table, column: str | None) -> str | None:
    """Return a column's heading as the file spells it."""
    return table.columns[column_index(table, column)] if column else None


def _column_for(
    factor: TargetFactor, table: Table, candidates: tuple[str, ...], factor_count: int
) -> str | None:
    """Guess a factor's column by its heading, or else by its values, and never by the order of the columns.

    `candidates` are the columns that seem to hold strata. If there is only one, it is taken when the trial
    has only one factor, or when it has a heading such as "stratum".
    """
    aliases = SITE_HEADINGS if factor.code == "site" else ()
    index = table.column(factor.code, factor.name, *aliases)
    if index is not None:
        return table.columns[index]
    if len(candidates) == 1 and (factor_count == 1 or normalize(candidates[0]).startswith("strat")):
        return candidates[0]
    fitting = [heading for heading in candidates if _holds_levels(table, heading, factor)]
    return fitting[0] if len(fitting) == 1 else None


def _holds_levels(table: Table, heading: str, factor: TargetFactor) -> bool:
    """Say whether every value in a column matches a level of the factor."""
    values = values_in(table, heading)
    # Any two factors may be coded 0 and 1, so numbers prove nothing.
    if all(value.isdecimal() for value in values):
        return False
    matches = match_values(islice(values, MAX_VALUES), factor.levels)
    return all(matches.values())


def _guess_values(
    table: Table, column: str | None, choices: dict[str, str], given: dict[str, str | None]
) -> dict[str, str | None]:
    """Match each value in a column to one of `choices`. A match that the user has `given` comes first."""
    if not column:
        return {}
    values = values_in(table, column)
    if len(values) > MAX_VALUES:
        raise TooLarge(
            f"The column {quoted(column)} has more than {MAX_VALUES:,} different values: "
            "too many for arms or levels."
        )
    guesses = match_values(values, choices)
    return {value: given.get(value) or guess for value, guess in guesses.items()}
