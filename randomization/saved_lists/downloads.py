from django.http import StreamingHttpResponse

from randomization.lists import formats
from randomization.saved_lists import sealing
from randomization.saved_lists.models import KeptList
from trialsite.web.downloads import file_download


def list_download(row: KeptList, output: formats.Output) -> StreamingHttpResponse:
    chosen = formats.format_of(output)
    name = f"list-{row.pk}{'-blinded' * output.blinded}{chosen.ending}"
    return file_download(name, formats.render(sealing.open_listing(row), output), chosen.media_type)
