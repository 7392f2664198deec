"""Find the alerts of imbalance at a site that nobody has acknowledged. Only statisticians learn of them."""

from assessment.attention.finders import Found
from assessment.attention.items import Item, Kind, Level
from assessment.attention.survey import Survey
from randomization.models import Alert
from trialsite.trials import disclosure

IMBALANCE_ALERT = Kind(
    "imbalance_alert",
    Level.SOON,
    "1 site has an alert of imbalance",
    "{count} sites have alerts of imbalance",
    "Read and acknowledge it",
)


def find(survey: Survey) -> Found:
    accesses = {access.trial.pk: access for access in filter(disclosure.sees_totals, survey.accesses)}
    waiting = Alert.objects.filter(site__trial__in=accesses, acknowledgement=None)
    for site_id in waiting.order_by("-pk").values_list("site", flat=True):
        site = survey.site(site_id)
        text = f"The imbalance at {site} reached the level at which the method gives an alert."
        yield accesses[site.trial_id], Item(IMBALANCE_ALERT, text, "acknowledge-alert", (site.code,), site)
