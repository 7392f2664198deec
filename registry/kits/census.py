"""Tells the kit services where patients are now, which only the registry knows."""

from collections.abc import Collection

from registry.models import Patient


def schemes_at(site_ids: Collection[int]) -> list[tuple[int, int, str]]:
    """List each distinct site, scheme and source among the patients who may need a kit at these sites.

    A patient counts at their present site, until they withdraw. The setting `KIT_CENSUS` names this function.
    """
    present = Patient.objects.filter(site__in=site_ids, withdrawn_at=None)
    return list(present.values_list("site", "allocation__scheme", "allocation__source").distinct())
