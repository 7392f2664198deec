from assessment.jobs.running import run_here
from assessment.jobs.submitting import submit
from assessment.rerandomization import analyses, checks
from assessment.simulations import simulations
from tests.access.rule import Rule, only
from tests.assessment.engine.simulation.factories import COMPLETE, segment


def add_fixtures(trial):
    access = trial.access("statistician")
    run_here(simulations.start(access, simulations.NewSimulation(n=4, runs=2, methods=[COMPLETE])))
    run_here(checks.start(access, checks.NewCheck(runs=100)))
    # The stage's few patients can all be in one arm.
    codes = [arm.code for arm in access.trial.arm_list]
    two = segment(COMPLETE, [{"site": "1"}] * 2, [0, 1], codes=codes, outcomes=[0, 1])
    left_out = {"unmatched": [], "without_row": [], "without_value": []}
    spec = analyses.TrialAnalysis(segments=[two], outcome="binary", runs=2, left_out=left_out)
    run_here(submit(access, analyses.ANALYSIS, spec, "Outcome"))


def job(kind):
    return {"job_id": lambda trial: trial.model.jobs.filter(kind=kind).earliest("pk").pk}


PLANNERS = only("coordinator", "statistician")
STATISTICIAN = only("statistician")
SIMULATION = job("simulation")

RULES = {
    **dict.fromkeys(["simulations", "api-simulations"], Rule(PLANNERS)),
    **dict.fromkeys(["simulation", "api-simulation", "choose-simulated-method"], Rule(PLANNERS, SIMULATION)),
    **dict.fromkeys(["simulation-pdf", "api-simulation-pdf"], Rule(PLANNERS, SIMULATION)),
    "simulated-measure": Rule(PLANNERS, SIMULATION | {"name": "overall"}),
    "simulated-method": Rule(PLANNERS, SIMULATION | {"number": 1}),
    "add-simulated-method": Rule(PLANNERS, SIMULATION | {"name": "big_stick"}),
    "use-simulated-method": Rule(only("coordinator"), SIMULATION | {"number": 1}),
    **dict.fromkeys(["analyses", "api-analyses", "chance-checks", "api-chance-checks"], Rule(STATISTICIAN)),
    **dict.fromkeys(["analysis", "api-analysis"], Rule(STATISTICIAN, job("analysis"))),
    **dict.fromkeys(["chance-check", "api-chance-check"], Rule(STATISTICIAN, job("chance"))),
}
