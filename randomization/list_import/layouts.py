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
# The likeliest first: a list may have both a code and a running number.
_CODE_HEADINGS = (
    *("code", "randomization code", "randomisation code", "randomization number", "randomisation number"),
    *("kit", "kit code", "kit number", "sid", "id"),
)
_SEALED_ENVELOPE = ("block identifier", "block size", "sequence within block")
_BOOKKEEPING = (
    *_SEALED_ENVELOPE,
    *_CODE_HEADINGS,
    *("block", "block id", "block number", "sequence", "position", "order", "row", "number", "seed"),
    *("description", "note", "notes", "comment", "comments"),
)


@dataclass(frozen=True)
class Columns:
    """Headings. Without `arm`, the user has to be asked; without `code`, the list has no codes."""

    arm: str | None
    code: str | None = None
    strata: tuple[str, ...] = ()


@dataclass(frozen=True)
class Layout:
    """`strata` is handed the headings that are neither the arm's nor the code's."""

    name: str
    fits: Callable[[Table], bool]
    arms: tuple[str, ...]
    codes: tuple[str, ...]
    strata: Callable[[Table, list[str], str | None], Sequence[str]]


def read_list_table(content: bytes, *, headings: Sequence[str] = ()) -> Table:
    """`headings` are any that the user has named; they help to find the header row."""
    fixed = (REDCAP_CODE, REDCAP_SITE, "redcap_randomization_group", "stratum", "StratID", "SeqInBlk")
    return read_table(
        content, headings=(*headings, *fixed, *_ARM_HEADINGS, *_CODE_HEADINGS, *_SEALED_ENVELOPE, "site_name")
    )


def layout_of(table: Table) -> str | None:
    """The name of the tool whose layout this is, if it is a known one."""
    return _layout(table).name or None


def guess_columns(
    table: Table, *, arm: str | None = None, code: str | None = None, strata: Sequence[str] | None = None
) -> Columns:
    """Guess whichever columns are not given. `code=""` and `strata=()` say that there are none."""
    layout = _layout(table)
    given = {position(table, heading) for heading in (arm, code, *(strata or ())) if heading}

    def free(headings: Sequence[str]) -> list[str]:
        found = (table.column(heading) for heading in headings)
        return [table.columns[at] for at in found if at is not None and at not in given]

    if not arm and len(candidates := free(layout.arms)) == 1:
        arm = candidates[0]
    if code is None:
        code = next(iter(free(layout.codes)), None)
    if strata is None:
        taken = {normalize(heading) for heading in (arm, code) if heading}
        others = [heading for heading in table.columns if heading and normalize(heading) not in taken]
        strata = layout.strata(table, others, arm)
    return Columns(arm or None, code or None, tuple(strata))


def position(table: Table, heading: str) -> int:
    if (found := table.column(heading)) is None:
        raise Invalid(f"No column is headed {quoted(heading)}. {headings_of(table)}")
    return found


def headings_of(table: Table) -> str:
    return f"The headings are {listed([heading for heading in table.columns if heading])}."


def _has(*headings: str) -> Callable[[Table], bool]:
    return lambda table: all(table.column(heading) is not None for heading in headings)


def _only(heading: str) -> Callable[[Table, list[str], str | None], Sequence[str]]:
    return lambda table, others, arm: [heading] if normalize(heading) in map(normalize, others) else []


def _besides(headings: Sequence[str], unwanted: Sequence[str]) -> list[str]:
    names = set(map(normalize, unwanted))
    return [heading for heading in headings if normalize(heading) not in names]


def _is_redcap(table: Table) -> bool:
    return any(normalize(heading).startswith("redcap") for heading in table.columns)


def _redcap_strata(table: Table, others: list[str], arm: str | None) -> list[str]:
    return _besides(others, (REDCAP_CODE, "redcap_randomization_group"))


def _blockrand_strata(table: Table, others: list[str], arm: str | None) -> Sequence[str]:
    return _only("stratum")(table, others, arm) or _likely_strata(table, others, arm)


def _is_randomizer(table: Table) -> bool:
    return {normalize(heading) for heading in table.columns if heading} == {"allocation", "treatment"}


def _sealed_envelope_strata(table: Table, others: list[str], arm: str | None) -> list[str]:
    strata = _besides(others, (*_SEALED_ENVELOPE, "treatment", "code"))
    first = table.column("treatment")
    last = table.column("code")
    if first != len(_SEALED_ENVELOPE) or last is None or last < first:
        return strata
    return [heading for heading in strata if heading in table.columns[first:last]]


def _likely_strata(table: Table, others: list[str], arm: str | None) -> list[str]:
    """A stratum holds several arms; a column whose value tells the arm is a label or a running number."""
    if arm is None:
        return _besides(others, _BOOKKEEPING)
    arm_at = position(table, arm)

    def is_stratum(heading: str) -> bool:
        at = position(table, heading)
        pairs = {(row.cells[at], row.cells[arm_at]) for row in table.rows if row.cells[at]}
        return len(pairs) > len({value for value, _ in pairs})

    sure = set(map(normalize, ("stratum", "strata", *SITE_HEADINGS)))
    return [name for name in _besides(others, _BOOKKEEPING) if normalize(name) in sure or is_stratum(name)]


_LAYOUTS = (
    Layout("REDCap", _is_redcap, ("redcap_randomization_group",), (REDCAP_CODE,), _redcap_strata),
    Layout("Sealed Envelope", _has(*_SEALED_ENVELOPE), ("treatment",), ("code",), _sealed_envelope_strata),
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
