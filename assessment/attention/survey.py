"""The trials that are looked at together, and the facts about them that several finders need."""

from collections.abc import Sequence
from datetime import date, datetime
from functools import cached_property
from zoneinfo import ZoneInfo

from django.db.models import Exists, OuterRef
from django.utils import timezone

from registry.models import Patient
from trialsite.trials.access import Access
from trialsite.trials.models import Site
from trialsite.trials.roles import Permission


def day_at(site: Site, moment: datetime) -> date:
    """Return the date that a site has at a moment."""
    return moment.astimezone(ZoneInfo(site.timezone)).date()


class Survey:
    """One reader's access to one trial or to several.

    A finder reads its facts for all of the trials at once, so that the number of queries does not grow with
    the trials or their sites.
    """

    def __init__(self, accesses: Sequence[Access]) -> None:
        self.accesses = list(accesses)
        self.now = timezone.now()

    def permitted(self, permission: Permission) -> list[Access]:
        """Return the trials in which the reader has the permission at any site."""
        return [access for access in self.accesses if access.may(permission)]

    def sites(self, access: Access, permission: Permission) -> list[Site]:
        """Return the sites of one trial at which the reader has the permission."""
        site_ids = access.site_ids(permission)
        every_site = self._sites_by_trial[access.trial.pk]
        if site_ids is None:
            return every_site
        return [site for site in every_site if site.pk in site_ids]

    def every_site(self, access: Access) -> list[Site]:
        """Return all sites of one trial. The caller checks which of them the reader may know of."""
        return self._sites_by_trial[access.trial.pk]

    def site(self, site_id: int) -> Site:
        """Return a site of any of the trials. The caller checks that the reader may know of it."""
        # A site can have been added since the others were read.
        return self._sites_by_id.get(site_id) or Site.objects.get(pk=site_id)

    def today(self, site: Site) -> date:
        """Return the date at a site."""
        return day_at(site, self.now)

    def has_patients(self, site: Site) -> bool:
        """Say whether a site has randomized a patient, or has one who was moved there by a correction."""
        return site.pk in self._sites_with_only_moved_patients or site.enrolled > 0

    @cached_property
    def _sites_with_only_moved_patients(self) -> set[int]:
        empty = Site.objects.filter(trial__in=self._sites_by_trial, enrolled=0)
        has_a_patient = Exists(Patient.objects.filter(site=OuterRef("pk")))
        return set(empty.filter(has_a_patient).values_list("pk", flat=True))

    @cached_property
    def _sites_by_id(self) -> dict[int, Site]:
        return {site.pk: site for sites in self._sites_by_trial.values() for site in sites}

    @cached_property
    def _sites_by_trial(self) -> dict[int, list[Site]]:
        by_trial: dict[int, list[Site]] = {access.trial.pk: [] for access in self.accesses}
        for site in Site.objects.filter(trial__in=by_trial):
            by_trial[site.trial_id].append(site)
        return by_trial
