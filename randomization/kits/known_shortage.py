"""Says whether a recruiter can be told, before they try to enrol, that a site is short of kits.

A shortage that begins when a kit is handed out shows that this patient is in the arm that ran out. If the
form told of it at once, anyone could look after each patient, and no entry in the trail would show that.
"""

from collections.abc import Mapping, Sequence
from datetime import datetime

from django.db.models import Max

from randomization.kits import refusals
from randomization.kits.counting import count_places
from randomization.kits.models import Handout
from trialsite.trials import disclosure
from trialsite.trials.models import Site, Trial


def known_to_be_short(sites: Mapping[Trial, Sequence[Site]]) -> set[int]:
    """Give the ids of the sites that lack a kit of an open arm, where that can be told without grouping kits.

    It can if arms are no secret, if the site has no usable kit at all, or if an enrolment has been refused
    since the site last handed one out. The number of queries does not grow with the trials or the sites.
    """
    places = count_places(sites)
    refused = refusals.last_refused_enrolments(sites)
    known = set()
    refused_at: dict[int, datetime] = {}
    for trial, listed in sites.items():
        open_arms = {arm.code for arm in trial.open_arms}
        for site, place in zip(listed, places[trial], strict=True):
            if open_arms <= place.usable.keys():
                continue
            if not place.usable or disclosure.is_open_to_all(trial):
                known.add(site.pk)
            elif (trial.pk, site.code) in refused:
                refused_at[site.pk] = refused[trial.pk, site.code]
    return known | _without_handout_since(refused_at)


def _without_handout_since(times: Mapping[int, datetime]) -> set[int]:
    """Give the ids of those sites that have handed out no kit since their time."""
    if not times:
        return set()
    recent = Handout.objects.filter(kit__site__in=times, at__gte=min(times.values()))
    last_handout = dict(recent.values_list("kit__site").annotate(Max("at")))
    return {
        site_id for site_id, at in times.items() if site_id not in last_handout or last_handout[site_id] < at
    }
