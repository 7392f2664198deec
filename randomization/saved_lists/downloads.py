"""A saved list as a file, for the pages and the API alike."""

from django.http import StreamingHttpResponse

from randomization.lists import formats
from randomization.saved_lists import sealing
from randomization.saved_lists.models import KeptList
from trialsite.web.downloads import file_download


def list_download(row: KeptList, output: formats.Output) -> StreamingHttpResponse:
    """Answer with a list in the format that `output` asks for. The caller checks who owns the list."""
    file_format = formats.format_of(output)
    suffix = "-blinded" if output.blinded else ""
    name = f"list-{row.pk}{suffix}{file_format.ending}"
    content = formats.render(sealing.open_listing(row), output)
    return file_download(name, content, file_format.media_type)
