"""Lays out tables for a terminal."""

from collections.abc import Iterator


def aligned(rows: list[list[str]]) -> Iterator[str]:
    """Yield the rows as lines, with the first column aligned to the left and the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for name, *cells in rows:
        yield "  ".join([name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])])
