"""Says whether a recruiter can be told, before they try to enrol, that a site is short of kits.

A shortage that begins when a kit is handed out shows that this patient is in the arm that ran out. If the
form told of it at once, anyone could look after each patient, and no entry in the trail would show that.
"""

from django.db.models import Max

from randomization.kits import refusals, shelf
from randomization.kits.models import Handout
from trialsite.trials import disclosure
from trialsite.trials.models import Site, Trial


def is_known_to_be_short(trial: Trial, site: Site) -> bool:
    """Say whether the site lacks a kit of an open arm, and that can be told without grouping any kits.

    It can if arms are no secret, if the site has no usable kit at all, or if an enrolment has been refused
    since the site last handed one out.
    """
    open_arms = {arm.code for arm in trial.open_arms}
    in_stock = shelf.available(site, [arm.code for arm in trial.arm_list]).keys()
    if open_arms <= in_stock:
        return False
    if not in_stock or disclosure.is_open_to_all(trial):
        return True
    last_handout = Handout.objects.filter(kit__site=site).aggregate(at=Max("at"))["at"]
    return refusals.was_enrolment_refused(site, since=last_handout)
