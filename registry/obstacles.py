"""Finds what would stop an enrolment whoever the patient is, so that the form can say so at its top."""

from collections.abc import Sequence

from randomization import allocator
from randomization.choice import method_of
from randomization.kits.known_shortage import known_to_be_short
from randomization.methods import Uploaded
from randomization.uploaded_lists import entries
from trialsite.errors import WrongState
from trialsite.trials.models import Site, Trial


def obstacles(trial: Trial, sites: Sequence[Site]) -> list[str]:
    """Say why nobody can be enrolled in the trial, or at some of these sites. It reveals no arm."""
    found = []
    open_sites = []
    for site in sites:
        try:
            allocator.require_open(trial, site)
            open_sites.append(site)
        except WrongState as refusal:
            found.append(refusal.detail)
    if trial.is_draft:
        return [f"{trial} is still a draft, so nobody can be enrolled. Ask the coordinator."]
    if open_sites and _is_list_used_up(trial):
        return ["The list is used up, so nobody can be randomized. Ask the statistician to extend it."]
    if trial.uses_kits and open_sites:
        short = known_to_be_short({trial: open_sites})
        found += [_short_of_kits(site) for site in open_sites if site.pk in short]
    # What stops the whole trial was found at every site.
    return list(dict.fromkeys(found))


def _short_of_kits(site: Site) -> str:
    return (
        f"{site} is short of kits, so nobody can be randomized there. Confirm the receipt of any shipment "
        "that has arrived, or ask the pharmacist for more."
    )


def _is_list_used_up(trial: Trial) -> bool:
    """Say whether an uploaded list has no entry left at all. Only statisticians learn of single strata."""
    if not isinstance(method_of(trial), Uploaded):
        return False
    uploads = entries.parts(trial).values_list("sizes", flat=True)
    # This spares a long list the unsealing of each stratum's position.
    if sum(sum(sizes.values()) for sizes in uploads) > trial.enrolled:
        return False
    return all(stock.used >= stock.uploaded for stock in entries.stock(trial).values())
