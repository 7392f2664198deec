import mimetypes
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Any

from django.http import StreamingHttpResponse
from django.utils.http import content_disposition_header

from trialsite.tables import csv_lines

_LINES_PER_WRITE = 500


def file_download(
    name: str, content: bytes | Iterable[str] | Iterable[bytes], media_type: str | None = None
) -> StreamingHttpResponse:
    """Without `media_type` it follows from the name, but Python knows only the commonest endings."""
    headers = {"Content-Disposition": content_disposition_header(True, name)}
    if isinstance(content, bytes):
        headers["Content-Length"] = str(len(content))
        content = [content]
    return StreamingHttpResponse(
        content, content_type=media_type or mimetypes.guess_type(name)[0], headers=headers
    )


def csv_download(name: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> StreamingHttpResponse:
    lines = csv_lines(header, rows)
    chunks = iter(lambda: "".join(islice(lines, _LINES_PER_WRITE)), "")
    return file_download(name, chunks, "text/csv; charset=utf-8")
