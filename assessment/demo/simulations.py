"""A finished simulation for the demo."""

from assessment.jobs.running import run_here
from assessment.simulations.simulations import NewSimulation, TrialRecruitment, start
from trialsite.trials.access import Access


def leave_simulation(access: Access) -> None:
    """The usual candidates, for a trial that has its arms, sites and planned number of patients."""
    recruitment = TrialRecruitment(rate=3, opening=6)
    run_here(start(access, NewSimulation(title="Stratify or minimize?", recruitment=recruitment)))
