"""Says whether a blinded member can be told, before they ask for a kit, that a site is short of kits.

A shortage that begins when a kit is handed out shows that this patient is in the arm that ran out. If the
form told of it at once, anyone could look after each patient, and no entry in the trail would show that.
"""

from collections.abc import Mapping, Sequence
from datetime import datetime

from django.db.models import Max
from django.utils import timezone

from randomization.kits import closed_arms, refusals
from randomization.kits.counting import count_places
from randomization.kits.models import Handout, StoppedArm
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


def known_to_lack_later_kits(sites: Mapping[Trial, Sequence[Site]]) -> set[int]:
    """Give the ids of the sites that were lately refused a later kit, and still lack an arm.

    While arms are secret, the site must have handed out no kit since. Otherwise the shortage could be a new
    one, which that kit began.
    """
    refused = refusals.last_refused_later_kits(sites, timezone.now() - refusals.REMEMBERED)
    concerned = {}
    for trial, listed in sites.items():
        if found := [site for site in listed if (trial.pk, site.code) in refused]:
            concerned[trial] = found
    # If the item went with the stop of one arm only, that would tell which arm the refused patient is in.
    with_a_stop = set(StoppedArm.objects.filter(trial__in=concerned).values_list("trial", flat=True))
    for trial in list(concerned):
        if trial.pk in with_a_stop and not disclosure.is_open_to_all(trial):
            del concerned[trial]
    places = count_places(concerned)
    needed = closed_arms.needed_at({trial: [site.pk for site in found] for trial, found in concerned.items()})
    known = set()
    refused_at: dict[int, datetime] = {}
    for trial, found in concerned.items():
        for site, place in zip(found, places[trial], strict=True):
            if needed[site.pk] <= place.usable.keys():
                continue
            if disclosure.is_open_to_all(trial):
                known.add(site.pk)
            else:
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
