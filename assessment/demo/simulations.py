"""Add a finished simulation to the demo."""

from assessment.jobs.running import run_here
from assessment.simulations.simulations import NewSimulation, TrialRecruitment, start
from trialsite.trials.access import Access


def add_simulation(access: Access) -> None:
    """Simulate the usual candidate methods. The trial must have its arms, sites and target."""
    recruitment = TrialRecruitment(rate=3, opening=6)
    run_here(start(access, NewSimulation(title="Stratify or minimize?", recruitment=recruitment)))
