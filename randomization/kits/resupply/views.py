"""The pages that propose, send and show a resupply."""

from django.http import HttpRequest, HttpResponse

from randomization.kits.views import shipments
from trialsite.trials.access import Access
from trialsite.trials.decorators import trial_page
from trialsite.trials.roles import Permission


@trial_page(Permission.KEEP_DEPOT)
def propose(request: HttpRequest, access: Access) -> HttpResponse:
    """Send kits from the depot."""
    return shipments.send(request, code=access.trial.code)
