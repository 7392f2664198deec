"""The envelopes' files, for the pages and the API alike."""

from django.http import HttpResponseBase

from randomization.envelopes import printing
from trialsite.trials.access import Access
from trialsite.web.downloads import csv_download, file_download


def batch_pdf(access: Access, batch: int) -> HttpResponseBase:
    """Answer with a batch's covers and inserts as a PDF file."""
    return file_download(f"{access.trial}-envelopes-{batch}.pdf", printing.batch_pdf(access, batch))


def master_list(access: Access) -> HttpResponseBase:
    """Answer with the master list as a CSV file."""
    name = f"{access.trial}-master-list.csv"
    return csv_download(name, printing.MASTER_COLUMNS, printing.master_list(access))
