"""Tells which tool wrote a list, and so which columns hold its arms, codes and strata."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from randomization.list_import.wording import listed
from trialsite.errors import Invalid
from trialsite.tables import Table, normalize, quoted, read_table

REDCAP_CODE = "redcap_randomization_number"
REDCAP_SITE = "redcap_data_access_group"
SITE_HEADINGS = ("site", "site_name", "site code", "site id", "centre", "center", "hospital", REDCAP_SITE)

_ARM_HEADINGS = (
    *("arm", "arm code", "treatment", "treatment arm", "treatment group", "study arm", "study group"),
    *("assignment", "allocation", "group", "intervention", "trt", "Rx"),
)
# The likeliest heading comes first, since a list may have both a code and a running number.
_CODE_HEADINGS = (
    *("code", "randomization code", "randomisation code", "randomization number", "randomisation number"),
    *("kit", "kit code", "kit number", "sid", "id"),
)
_SEALED_ENVELOPE_HEADINGS = ("block identifier", "block size", "sequence within block")
# In a file of no known layout, columns with these headings are never taken for strata.
_BOOKKEEPING = (
    *_SEALED_ENVELOPE_HEADINGS,
    *_CODE_HEADINGS,
    *("block", "block id", "block number", "sequence", "position", "order", "row", "number", "seed"),
    *("description", "note", "notes", "comment", "comments"),
)


@dataclass(frozen=True)
class Columns:
    """The headings of the columns that hold a list's arms, codes and strata.

    Without `arm`, the user has to be asked. Without `code`, the list has no codes.
    """

    arm: str | None
    code: str | None = None
    strata: tuple[str, ...] = ()


@dataclass(frozen=True)
class Layout:
    """How to recognize one tool's files, and where they keep their arms, codes and strata.

    `arms` and `codes` are the possible headings. `strata` picks the columns of strata. It is given the table,
    the headings that are neither the arm's nor the code's, and the arm's heading.
    """

    name: str
    fits: Callable[[Table], bool]
    arms: tuple[str, ...]
    codes: tuple[str, ...]
    strata: Callable[[Table, list[str], str | None], Sequence[str]]


def read_list_table(content: bytes, *, headings: Sequence[str] = ()) -> Table:
    """Read a list's file as a table. Any `headings` that the user has named help to find the header row."""
    of_tools = (REDCAP_CODE, REDCAP_SITE, "redcap_randomization_group", "stratum", "StratID", "SeqInBlk")
    usual = (*of_tools, *_ARM_HEADINGS, *_CODE_HEADINGS, *_SEALED_ENVELOPE_HEADINGS, "site_name")
    return read_table(content, headings=(*headings, *usual))


def layout_of(table: Table) -> str | None:
    """Return the name of the tool whose layout this is, or None if the layout is not a known one."""
    return _layout(table).name or None


def guess_columns(
    table: Table, *, arm: str | None = None, code: str | None = None, strata: Sequence[str] | None = None
) -> Columns:
    """Guess whichever columns are not given. `code=""` and `strata=()` say that there are none."""
    layout = _layout(table)
    given = {column_index(table, heading) for heading in (arm, code, *(strata or ())) if heading}

    def free_columns(headings: Sequence[str]) -> list[str]:
        """Return those of these headings that the table has, and that were not given for another use."""
        indices = (table.column(heading) for heading in headings)
        return [table.columns[index] for index in indices if index is not None and index not in given]

    if not arm:
        candidates = free_columns(layout.arms)
        if len(candidates) == 1:
            arm = candidates[0]
    if code is None:
        candidates = free_columns(layout.codes)
        if candidates:
            code = candidates[0]
    if strata is None:
        taken = {normalize(heading) for heading in (arm, code) if heading}
        others = [heading for heading in table.columns if heading and normalize(heading) not in taken]
        strata = layout.strata(table, others, arm)
    return Columns(arm or None, code or None, tuple(strata))


def column_index(table: Table, heading: str) -> int:
    """Return the index of the column with this heading. Refuse a heading that the table does not have."""
    index = table.column(heading)
    if index is None:
        raise Invalid(f"No column is headed {quoted(heading)}. {headings_of(table)}")
    return index


def headings_of(table: Table) -> str:
    """Return a sentence, for a refusal, that lists the table's headings."""
    headings = [heading for heading in table.columns if heading]
    return f"The headings are {listed(headings)}."


def _has(*headings: str) -> Callable[[Table], bool]:
    """Make a `Layout.fits` that asks for all of these headings."""
    return lambda table: all(table.column(heading) is not None for heading in headings)


def _only(heading: str) -> Callable[[Table, list[str], str | None], Sequence[str]]:
    """Make a `Layout.strata` that picks this one column, if it is there and has no other use."""

    def strata(table: Table, others: list[str], arm: str | None) -> Sequence[str]:
        return [heading] if normalize(heading) in map(normalize, others) else []

    return strata


def _without(headings: Sequence[str], unwanted: Sequence[str]) -> list[str]:
    names = set(map(normalize, unwanted))
    return [heading for heading in headings if normalize(heading) not in names]


def _is_redcap(table: Table) -> bool:
    return any(normalize(heading).startswith("redcap") for heading in table.columns)


def _redcap_strata(table: Table, others: list[str], arm: str | None) -> list[str]:
    return _without(others, (REDCAP_CODE, "redcap_randomization_group"))


def _blockrand_strata(table: Table, others: list[str], arm: str | None) -> Sequence[str]:
    return _only("stratum")(table, others, arm) or _likely_strata(table, others, arm)


def _is_randomizer(table: Table) -> bool:
    """Recognize a file from the R package randomizeR, which has just these two headings."""
    return {normalize(heading) for heading in table.columns if heading} == {"allocation", "treatment"}


def _sealed_envelope_strata(table: Table, others: list[str], arm: str | None) -> list[str]:
    """Pick the columns between the treatment and the code.

    If the columns are not in Sealed Envelope's usual order, pick all that are not its own.
    """
    strata = _without(others, (*_SEALED_ENVELOPE_HEADINGS, "treatment", "code"))
    first = table.column("treatment")
    last = table.column("code")
    if first != len(_SEALED_ENVELOPE_HEADINGS) or last is None or last < first:
        return strata
    return [heading for heading in strata if heading in table.columns[first:last]]


def _likely_strata(table: Table, others: list[str], arm: str | None) -> list[str]:
    """Guess the columns of strata from their headings and their values.

    A stratum holds several arms. So a column whose value always tells the arm is taken for a label or a
    running number, unless its heading names a stratum or a site.
    """
    candidates = _without(others, _BOOKKEEPING)
    if arm is None:
        return candidates
    arm_index = column_index(table, arm)

    def has_value_with_several_arms(heading: str) -> bool:
        index = column_index(table, heading)
        pairs = {(row.cells[index], row.cells[arm_index]) for row in table.rows if row.cells[index]}
        values = {value for value, _ in pairs}
        return len(pairs) > len(values)

    certain = set(map(normalize, ("stratum", "strata", *SITE_HEADINGS)))
    return [name for name in candidates if normalize(name) in certain or has_value_with_several_arms(name)]


# The first layout that fits is used. The last has no name, and fits every table.
_LAYOUTS = (
    Layout("REDCap", _is_redcap, ("redcap_randomization_group",), (REDCAP_CODE,), _redcap_strata),
    Layout(
        "Sealed Envelope",
        _has(*_SEALED_ENVELOPE_HEADINGS),
        ("treatment",),
        ("code",),
        _sealed_envelope_strata,
    ),
    Layout("Stata ralloc", _has("StratID", "SeqInBlk"), ("Rx", "treatment", "arm"), (), _only("StratID")),
    Layout(
        "clinicedc", _has("site_name", "sid", "assignment"), ("assignment",), ("sid",), _only("site_name")
    ),
    Layout("blockrand", _has("id", "block.id", "block.size"), ("treatment",), ("id",), _blockrand_strata),
    Layout("randomizeR", _is_randomizer, ("treatment",), (), lambda *_: ()),
    Layout("", _has(), _ARM_HEADINGS, _CODE_HEADINGS, _likely_strata),
)


def _layout(table: Table) -> Layout:
    return next(layout for layout in _LAYOUTS if layout.fits(table))
