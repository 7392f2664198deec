"""The command `trialsite list`: `make` makes a randomization list, and `read` reads another tool's."""

import os
import sys
from collections.abc import Iterator
from io import TextIOWrapper
from pathlib import Path
from typing import Any

from django.core.management import BaseCommand, CommandParser

from randomization import list_import
from randomization.lists import formats, making, wording
from randomization.lists.spec import ListSpec
from trialsite.documents import parse, read_json
from trialsite.errors import Invalid
from trialsite.tables import MAX_BYTES, Table, csv_lines, normalize, quoted


class Command(BaseCommand):
    """Runs `handle_make` or `handle_read`. The list goes to standard output, and notes to standard error."""

    help = "Work with randomization lists, without a server or a database."
    requires_system_checks = []

    def add_arguments(self, parser: CommandParser) -> None:
        actions = parser.add_subparsers(dest="action", required=True)
        _add_make_arguments(actions)
        _add_read_arguments(actions)

    def handle(self, *args: Any, action: str, **options: Any) -> None:
        if isinstance(sys.stdout, TextIOWrapper):
            # A list is the same bytes whatever the terminal's locale.
            sys.stdout.reconfigure(encoding="utf-8", newline="")
        if action == "make":
            self.handle_make(**options)
        else:
            self.handle_read(**options)

    def handle_make(self, *, spec: Path, protocol: Path | None, **options: Any) -> None:
        """Make a list from a file of settings or a protocol, and write it in the chosen format."""
        output = parse(formats.Output, {name: options[name] for name in formats.Output.model_fields})
        if output.format in ("pdf", "xlsx") and self.stdout.isatty():
            raise Invalid(f"Send this format to a file: add  > list.{output.format}")
        formats.format_of(output)  # This refuses a format that cannot be blinded, before anything is drawn.
        settings = parse(ListSpec, read_json(spec))
        listing = making.make(settings)
        chunks = formats.render(listing, output)
        if protocol:
            _save_protocol(protocol, listing.protocol)
        elif not settings.seed and output.format != "protocol":
            # A list cannot be made again without its seed, so this comes first, and even with -v 0.
            self.stderr.write(f"Drew the seed {listing.protocol.seed}", style_func=str)
        self.stdout.buffer.writelines(chunks)
        if options["verbosity"] and not output.blinded:
            for note in wording.notes(listing):
                self.stderr.write(note, style_func=str)

    def handle_read(
        self, *, file: Path, arm: str | None, code: str | None, strata: list[str] | None, **options: Any
    ) -> None:
        """Print another tool's list as CSV, with notes on how it was read and any warnings."""
        named = [heading for heading in (arm, code, *(strata or ())) if heading]
        table = list_import.read_list_table(_read_file(file), headings=named)
        columns = list_import.guess_columns(table, arm=arm, code=code, strata=strata)
        header = _header(table, columns)
        entries = list_import.read_entries(table, columns)
        rows = ((entry.arm, entry.code, *entry.levels) for entry in entries)
        for line in csv_lines(header, rows):
            self.stdout.write(line, ending="")
        if options["verbosity"]:
            for note in _notes(table, columns):
                self.stderr.write(note, style_func=str)
        warnings = [*list_import.spelling_warnings(table, columns), *list_import.pattern_warnings(entries)]
        for warning in warnings:
            self.stderr.write(f"Warning: {warning}", style_func=self.style.WARNING)


def _add_make_arguments(actions: Any) -> None:
    make = actions.add_parser("make", help="make a list from settings, or again from its protocol")
    make.add_argument("spec", type=Path, metavar="SPEC.json", help="settings or a protocol")
    make.add_argument("--format", choices=formats.FORMATS, default="csv", help="the default is csv")
    make.add_argument("--blinded", action="store_true", help="leave out arms, blocks and the protocol")
    make.add_argument("--columns", type=int, default=1, metavar="N", help="1 to 10, for text, html and pdf")
    make.add_argument("--no-borders", dest="borders", action="store_false", help="do not mark the blocks")
    make.add_argument("--protocol", type=Path, metavar="FILE", help="save the protocol in this new file")


def _save_protocol(path: Path, protocol: ListSpec) -> None:
    """Write the protocol to a new file that only its owner can read. Never overwrite a file."""
    try:
        descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
    except FileExistsError:
        raise Invalid(f"{path} exists, and may hold the only record of a seed. Name a new file.") from None
    with os.fdopen(descriptor, "w", encoding="utf-8") as file:
        file.write(protocol.as_json())


def _add_read_arguments(actions: Any) -> None:
    read = actions.add_parser("read", help="print another tool's list as CSV, in the order of use")
    read.add_argument("file", type=Path, metavar="FILE", help="CSV, TSV or xlsx")
    read.add_argument("--arm", metavar="HEADING", help="the column of arms")
    codes = read.add_mutually_exclusive_group()
    codes.add_argument("--code", metavar="HEADING", help="the column of codes")
    codes.add_argument("--no-code", dest="code", action="store_const", const="", help="there are no codes")
    strata = read.add_mutually_exclusive_group()
    strata.add_argument(
        "--stratum", dest="strata", action="append", metavar="HEADING", help="a column of strata; repeatable"
    )
    strata.add_argument("--no-strata", dest="strata", action="store_const", const=[], help="there are none")


def _read_file(path: Path) -> bytes:
    """Read a file, but at most one byte more than a table may have, which is enough to refuse it."""
    try:
        with path.open("rb") as file:
            return file.read(MAX_BYTES + 1)
    except OSError as error:
        raise Invalid(f"Cannot read {path}: {error.strerror}.") from None


def _header(table: Table, columns: list_import.Columns) -> list[str]:
    """Return the header of the CSV. Refuse if the arm's column is unknown, or two headings would be alike."""
    if columns.arm is None:
        headings = ", ".join(quoted(heading) for heading in table.columns if heading)
        raise Invalid(f"Name the column that holds the arm with --arm. The headings are {headings}.")
    header = ["arm", "code", *columns.strata]
    names = [normalize(heading) for heading in header]
    repeated = [header[index] for index, name in enumerate(names) if name in names[:index]]
    # A blank heading names no column, and is refused for that reason when the entries are read.
    if repeated and repeated[0]:
        twice = quoted(repeated[0])
        raise Invalid(f"Two columns would be headed {twice}. Name each stratum once, with --stratum.")
    return header


def _notes(table: Table, columns: list_import.Columns) -> Iterator[str]:
    """Yield lines that say how the file was read, and which columns were used and left out."""
    layout = list_import.layout_of(table)
    source = f"in the layout of {layout}" if layout else "in no known layout, so check the columns"
    yield f"Read {len(table.rows):,} entries ({table.description}) {source}."
    code = quoted(columns.code) if columns.code else "none"
    strata = ", ".join(map(quoted, columns.strata)) or "none"
    yield f"Arm: {quoted(columns.arm or '')}. Code: {code}. Strata: {strata}."
    used = {table.column(heading or "") for heading in (columns.arm, columns.code, *columns.strata)}
    left_out = [quoted(name) for index, name in enumerate(table.columns) if name and index not in used]
    if left_out:
        yield f"Columns left out: {', '.join(left_out)}."
    yield from table.notes
