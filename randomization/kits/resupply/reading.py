"""Reading the facts for a resupply, in a number of queries that does not grow with the sites."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from datetime import date, timedelta

from django.conf import settings
from django.db.models import Count, Min, Q, QuerySet
from django.utils import timezone
from django.utils.module_loading import import_string

from randomization.kits import closed_arms, stock
from randomization.kits.counting import Place
from randomization.kits.models import Handout, Kit, Policy, today_at
from randomization.kits.resupply.facts import PACE_DAYS, RECENT_DAYS, LastKit, SiteFacts, TrialFacts
from randomization.kits.resupply.settings import settings_in
from trialsite.trials import disclosure
from trialsite.trials.entry_form import cap_counts
from trialsite.trials.entry_form.caps import SITE
from trialsite.trials.models import Site, Trial

# A trial that has no planned end is taken to reach its target this many days from now.
USUAL_DAYS_TO_RECRUIT = 365


def last_day(policy: Policy) -> date:
    """Give the day on which the next resupply is to arrive."""
    return today_at(None) + timedelta(days=settings_in(policy).days)


def lasting_kits(trial: Trial, policy: Policy) -> QuerySet[Kit]:
    """Give the unused kits, wherever they are, that can still be handed out on the `last_day`."""
    good_until = last_day(policy) + timedelta(days=policy.days_of_use)
    return trial.kits.exclude(status=Kit.Status.GIVEN).filter(quarantine="", expires__gte=good_until)


def lasting_stock(trial: Trial, policy: Policy) -> dict[int | None, Counter[str]]:
    """Count the `lasting_kits` by arm, for each site's id. None is the depot."""
    counts: dict[int | None, Counter[str]] = defaultdict(Counter)
    for site_id, arm, count in lasting_kits(trial, policy).values_list("site", "arm").annotate(Count("pk")):
        counts[site_id][arm] = count
    return counts


def trial_facts(trial: Trial, policy: Policy) -> TrialFacts:
    days = settings_in(policy).days
    days_to_recruit = USUAL_DAYS_TO_RECRUIT
    # A planned end that has passed says nothing of the pace.
    if trial.planned_end and trial.planned_end > today_at(None):
        days_to_recruit = max((trial.planned_end - today_at(None)).days, days)
    # The pace is that of the whole plan. The pace for the rest of it would fall to nothing near the target.
    if trial.activated_at:
        days_to_recruit += (today_at(None) - trial.activated_at.date()).days
    return TrialFacts(
        ratios=closed_arms.ratios_to_mix(trial),
        is_blind=not disclosure.is_open_to_all(trial),
        days=days,
        low_stock=policy.low_stock,
        kits_per_patient=policy.kits_per_patient,
        visit_days=policy.visit_days,
        places=_left(trial.cap, trial.enrolled),
        planned_pace=trial.target / days_to_recruit if trial.target else None,
    )


def site_facts(
    trial: Trial, facts: TrialFacts, places: Sequence[Place], lasting: dict[int | None, Counter[str]]
) -> list[SiteFacts]:
    """Give the facts for each of the places, which must all be sites."""
    today = today_at(None)
    end = today + timedelta(days=facts.days)
    enrolling = stock.enrolling({trial: [place.site for place in places if place.site]}, end)
    recruitment = _recruitment(trial)
    other_kits = _other_kits(trial, facts)
    last_kits = _last_kits(trial, facts)
    patients_arms = closed_arms.needed_by_site(trial) if trial.closed_arms and last_kits else {}
    under_caps = _places_under_caps(trial)
    found = []
    for place in places:
        site = place.site
        assert site
        first_day, patients, recent_patients = recruitment.get(site.pk, (today, 0, 0))
        left = _places_at(site, under_caps)
        for_visits = patients_arms.get(site.pk, set()) if last_kits[site.pk] else set()
        found.append(
            SiteFacts(
                enrols=site.pk in enrolling and left != 0,
                stock=lasting[site.pk],
                arms=frozenset(place.needed | for_visits),
                places=left,
                days_open=_days_open(trial, site, first_day),
                has_opening_date=site.opened_on is not None,
                enrolled=site.enrolled,
                patients=patients,
                recent_patients=recent_patients,
                other_kits=other_kits.get(site.pk, 0),
                last_kits=last_kits[site.pk],
            )
        )
    return found


def _left(limit: int | None, taken: int) -> int | None:
    return None if limit is None else max(limit - taken, 0)


def _places_under_caps(trial: Trial) -> dict[str, int]:
    """Map a site's code to the places left under a cap that covers all its patients."""
    whole_sites = [cap for cap in trial.form.caps if cap.levels.keys() == {SITE}]
    progress = cap_counts.progress(trial.form, trial.cap_counts, whole_sites)
    return {each.cap.levels[SITE]: max(each.places - each.taken, 0) for each in progress}


def _places_at(site: Site, under_caps: dict[str, int]) -> int | None:
    limits = (_left(site.cap, site.enrolled), under_caps.get(site.code))
    return min((limit for limit in limits if limit is not None), default=None)


def _days_open(trial: Trial, site: Site, first_patient: date) -> int:
    """Count the days since a site could first enrol. Without an opening date, its first patient tells."""
    if trial.activated_at is None:
        return 0
    opened = max(site.opened_on, trial.activated_at.date()) if site.opened_on else first_patient
    return max((today_at(None) - min(opened, first_patient)).days, 0)


def _recruitment(trial: Trial) -> dict[int, tuple[date, int, int]]:
    """Map each site's id to its first patient's day, and its patients in each of the two periods."""
    now = timezone.now()
    rows = trial.allocations.values_list("site").annotate(
        first=Min("at"),
        patients=Count("pk", filter=Q(at__gte=now - timedelta(days=PACE_DAYS))),
        recent=Count("pk", filter=Q(at__gte=now - timedelta(days=RECENT_DAYS))),
    )
    return {site_id: (first.date(), patients, recent) for site_id, first, patients, recent in rows}


def _other_kits(trial: Trial, facts: TrialFacts) -> dict[int, int]:
    """Count each site's recent kits that the settings do not foresee."""
    since = timezone.now() - timedelta(days=PACE_DAYS)
    unforeseen = Q(replaces__isnull=False) | Q(visit__gt=facts.kits_per_patient)
    recent = Handout.objects.filter(unforeseen, allocation__trial=trial, at__gte=since)
    return dict(recent.values_list("kit__site").annotate(Count("pk")))


def _last_kits(trial: Trial, facts: TrialFacts) -> dict[int, list[LastKit]]:
    """List the latest visits of the patients who are due more kits, for the id of their present site."""
    by_site: dict[int, list[LastKit]] = defaultdict(list)
    if facts.kits_per_patient == 1:
        return by_site
    now = timezone.now()
    since = now - timedelta(days=facts.days_on_treatment)
    recent = Handout.objects.filter(allocation__trial=trial, replaces=None, at__gte=since)
    latest = recent.order_by("allocation_id", "-visit").distinct("allocation_id")
    whereabouts = import_string(settings.PATIENT_WHEREABOUTS)(trial)
    stopped = closed_arms.stopped(trial)
    columns = ("allocation", "allocation__site", "allocation__arm", "period", "visit", "at")
    for allocation_id, first_site_id, arm, period, visit, at in latest.values_list(*columns):
        site_id = whereabouts.get(allocation_id, first_site_id)
        next_arm = None if period else arm
        if site_id and visit < facts.kits_per_patient and next_arm not in stopped:
            by_site[site_id].append(LastKit(next_arm, visit, (now - at).days))
    return by_site


def most_visits(trial: Trial) -> int:
    """Give the highest visit for which a kit was lately handed out."""
    since = timezone.now() - timedelta(days=PACE_DAYS)
    recent = Handout.objects.filter(allocation__trial=trial, at__gte=since)
    return recent.order_by("-visit").values_list("visit", flat=True).first() or 1
