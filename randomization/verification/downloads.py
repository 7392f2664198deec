"""The verification bundle as a file, for the pages and the API alike."""

from django.http import HttpResponseBase

from randomization.verification.stored import export_bundle
from trialsite.trials.access import Access
from trialsite.web.downloads import file_download


def bundle_download(access: Access) -> HttpResponseBase:
    """Answer with a closed trial's bundle as a JSON file."""
    return file_download(f"{access.trial}-verification.json", export_bundle(access))
