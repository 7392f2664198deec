"""How a file's columns and values stand for a trial's arms and strata. A preview shows it for correction."""

from itertools import islice
from typing import Annotated

from randomization.list_import.entries import values_in
from randomization.list_import.layouts import SITE_HEADINGS, guess_columns, position
from randomization.list_import.matching import match_values
from randomization.list_import.target import Target, TargetFactor
from trialsite.documents import CLEAN, Document
from trialsite.errors import TooLarge
from trialsite.tables import Table, normalize, quoted

MAX_VALUES = 10_000

Value = Annotated[str, CLEAN]


class FactorMapping(Document):
    """`levels` takes a value in the file to a level of the trial."""

    column: str | None = None
    levels: dict[Value, Value | None] = {}


class Mapping(Document):
    """`arms` takes a value in the file to an arm's code; `strata` has an item for each factor's code.

    None marks what the user has yet to choose; for `code_column`, that the list has no codes.
    """

    arm_column: str | None = None
    code_column: str | None = None
    arms: dict[Value, Value | None] = {}
    strata: dict[Value, FactorMapping] = {}


def guess_mapping(table: Table, target: Target, chosen: Mapping | None = None) -> Mapping:
    """Keep the columns and values in `chosen`, and guess the rest. Every value of the columns is listed."""
    columns = guess_columns(
        table,
        arm=chosen.arm_column if chosen else None,
        code=(chosen.code_column or "") if chosen else None,
    )
    chosen = chosen or Mapping()
    strata = {}
    for factor in target.strata:
        given = chosen.strata.get(factor.code, FactorMapping())
        column = given.column or _column_for(factor, table, columns.strata, len(target.strata))
        strata[factor.code] = FactorMapping(
            column=_heading(table, column), levels=_guess_values(table, column, factor.levels, given.levels)
        )
    return Mapping(
        arm_column=_heading(table, columns.arm),
        code_column=_heading(table, columns.code),
        arms=_guess_values(table, columns.arm, {arm.code: arm.name for arm in target.arms}, chosen.arms),
        strata=strata,
    )


def _heading(table: Table, column: str | None) -> str | None:
    return table.columns[position(table, column)] if column else None


def _column_for(factor: TargetFactor, table: Table, strata: tuple[str, ...], factors: int) -> str | None:
    """By its heading, or else by its values; never by the order of the columns."""
    aliases = SITE_HEADINGS if factor.code == "site" else ()
    if (at := table.column(factor.code, factor.name, *aliases)) is not None:
        return table.columns[at]
    if len(strata) == 1 and (factors == 1 or normalize(strata[0]).startswith("strat")):
        return strata[0]
    fitting = [heading for heading in strata if _holds_levels(table, heading, factor)]
    return fitting[0] if len(fitting) == 1 else None


def _holds_levels(table: Table, heading: str, factor: TargetFactor) -> bool:
    values = values_in(table, heading)
    # Any two factors may be coded 0 and 1, so numbers prove nothing.
    worded = not all(value.isdecimal() for value in values)
    return worded and all(match_values(islice(values, MAX_VALUES), factor.levels).values())


def _guess_values(
    table: Table, column: str | None, choices: dict[str, str], given: dict[str, str | None]
) -> dict[str, str | None]:
    if not column:
        return {}
    values = values_in(table, column)
    if len(values) > MAX_VALUES:
        raise TooLarge(
            f"The column {quoted(column)} has more than {MAX_VALUES:,} different values: "
            "too many for arms or levels."
        )
    return {value: given.get(value) or guess for value, guess in match_values(values, choices).items()}
