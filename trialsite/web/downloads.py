"""Responses that a browser saves as a file."""

import mimetypes
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Any

from django.http import StreamingHttpResponse
from django.utils.http import content_disposition_header

from trialsite import turns
from trialsite.tables import csv_lines

_LINES_PER_WRITE = 500
_CHUNKS_OF_A_SMALL_FILE = 4


def file_download(
    name: str, content: bytes | Iterable[str] | Iterable[bytes], media_type: str | None = None
) -> StreamingHttpResponse:
    """Send bytes, or stream chunks, as a file with this name.

    Without `media_type`, the type is guessed from the name, but Python knows only the commonest endings.
    """
    headers = {"Content-Disposition": content_disposition_header(True, name)}
    if isinstance(content, bytes):
        headers["Content-Length"] = str(len(content))
        content = [content]
    else:
        content = _in_its_turn(content)
    if not media_type:
        media_type, _ = mimetypes.guess_type(name)
    return StreamingHttpResponse(content, content_type=media_type, headers=headers)


def csv_download(name: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> StreamingHttpResponse:
    """Stream the rows as a CSV file with this name."""
    lines = csv_lines(header, rows)

    def next_chunk() -> str:
        return "".join(islice(lines, _LINES_PER_WRITE))

    # This form of `iter` calls the function until it returns "", which it does when the lines run out.
    chunks = iter(next_chunk, "")
    return file_download(name, chunks, "text/csv; charset=utf-8")


def _in_its_turn(chunks: Iterable[Any]) -> Iterable[Any]:
    """Take a turn for slow work now, while a refusal can still be sent, and keep it until the file ends.

    A small file needs no turn, so it is never refused because of large ones.
    """
    rest = iter(chunks)
    beginning = list(islice(rest, _CHUNKS_OF_A_SMALL_FILE + 1))
    if len(beginning) <= _CHUNKS_OF_A_SMALL_FILE:
        return beginning

    def holding_turn() -> Iterator[Any]:
        with turns.slow_work():
            yield None
            yield from beginning
            yield from rest

    held = holding_turn()
    next(held)
    return held
