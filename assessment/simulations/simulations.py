"""Simulate a trial's design as a job. No real allocation goes in, and arms are known only by number."""

from contextlib import suppress
from typing import Annotated, Any

from django.db import transaction
from pydantic import Field

from assessment.engine.simulation import comparison
from assessment.engine.simulation.columns import MAX_FACTORS
from assessment.engine.simulation.pieces import MAX_PATIENTS, Runs, Seed
from assessment.engine.simulation.recruitment import Rates, Sites
from assessment.engine.simulation.spec import EACH_ONCE, MAX_METHODS, Chances, Patients, Simulation
from assessment.jobs import reading
from assessment.jobs.kinds import Kind, register
from assessment.jobs.models import Job
from assessment.jobs.submitting import submit
from randomization import choice
from randomization.methods import SITE, Method, Uploaded, parse_method
from randomization.plans import design_of
from trialsite.documents import NOT_BOOLEAN, Document, Label, Name, parse
from trialsite.errors import Invalid, NotFound, WrongState
from trialsite.trials.access import Access
from trialsite.trials.models import Trial
from trialsite.trials.roles import Permission

# One of the usual candidates has this site limit.
SITE_LIMIT = 3


def _admit(access: Access) -> None:
    """Refuse a member who may not read the trial's method."""
    access.require(Permission.READ_METHOD)


SIMULATION = register(
    Kind(
        "simulation",
        "Simulation",
        Simulation,
        comparison,
        page="simulation",
        home="simulations",
        admit=_admit,
    )
)


class TrialRecruitment(Rates):
    """The sites that recruit in a simulation, and how fast they open and recruit."""

    sites: Sites | None = Field(None, description="A number or list of sites. By default, the trial's own.")


class NewSimulation(Document):
    """The settings of a simulation. The arms, and whatever you leave out, are taken from the trial."""

    title: Name | None = None
    n: Annotated[int, Field(ge=1, le=MAX_PATIENTS), NOT_BOOLEAN] | None = Field(
        None, description="By default, the trial's planned number, or all patients in a replay."
    )
    runs: Runs = 1000
    seed: Seed = 1
    methods: tuple[Method, ...] | None = Field(
        None, max_length=MAX_METHODS, description="By default, the trial's method and other common ones."
    )
    factors: Annotated[dict[Label, Chances], Field(max_length=MAX_FACTORS), EACH_ONCE] = Field(
        {}, description="A factor that is neither here nor in `patients` has equally likely levels."
    )
    recruitment: TrialRecruitment | None = None
    patients: Patients | None = None


def start(access: Access, new: NewSimulation) -> Job:
    """Submit a simulation as a job of the trial. What `new` leaves out is taken from the trial."""
    _admit(access)
    trial = access.trial
    require_arms(trial)
    described_factors = set(new.factors)
    if new.patients:
        described_factors.update(new.patients.columns)
    equally_likely = {
        factor.code: dict.fromkeys(factor.labels, 1 / len(factor.labels))
        for factor in trial.factor_list
        if factor.code not in described_factors
    }
    is_replay = new.patients is not None and new.patients.replay
    default_size = None if is_replay else trial.target
    simulates_recruitment = new.recruitment is not None or SITE not in described_factors
    spec = {
        **new.model_dump(include={"runs", "seed"}),
        "n": new.n or default_size,
        "arms": [{"code": number, "ratio": arm.ratio} for number, arm in enumerate(trial.open_arms, start=1)],
        "methods": candidates(trial) if new.methods is None else new.methods,
        "factors": equally_likely | new.factors,
        "recruitment": _recruitment(trial, new) if simulates_recruitment else None,
        "patients": new.patients,
        "yardstick": True,
    }
    return _submit(access, parse(Simulation, spec), new.title)


def start_with(access: Access, job_id: int, method: Method) -> Job:
    """Submit an earlier simulation again as a new job, with one more method."""
    earlier: Simulation = reading.spec_of(reading.find(access, SIMULATION, job_id))
    if method in earlier.methods:
        raise Invalid("This method is in the comparison already.")
    if len(earlier.methods) == MAX_METHODS:
        raise Invalid(f"A comparison holds at most {MAX_METHODS} methods. Start one with fewer.")
    spec = dict(earlier) | {"methods": (*earlier.methods, method)}
    return _submit(access, parse(Simulation, spec), title=None)


@transaction.atomic
def adopt(access: Access, job_id: int, number: int) -> None:
    """Give the draft trial the simulated method with this number, from 1. The draft keeps its site alert."""
    access.lock()
    access.require(Permission.SET_UP)
    methods = reading.spec_of(reading.find(access, SIMULATION, job_id)).simulated
    if not 1 <= number <= len(methods):
        raise NotFound("This simulation has no such method.")
    current = choice.read_method(access)
    kept = {"site_alert": current.site_alert} if current else {}
    choice.choose_method(access, methods[number - 1].model_copy(update=kept))


def require_arms(trial: Trial) -> None:
    """Refuse a trial that has fewer than two open arms."""
    if len(trial.open_arms) < 2:
        raise WrongState("A simulation needs the trial's arms. Add them first.")


def candidates(trial: Trial) -> list[Method]:
    """List the trial's own method, then the usual ways to stratify and to minimize that fit the trial."""
    design = design_of(trial)
    own = choice.method_of(trial)
    factors = [factor.code for factor in trial.factor_list]
    ratio_total = sum(design.weights)
    site = [SITE] if len(design.factors[SITE]) != 1 else []
    lists = {
        "name": "stratified",
        "procedure": {"name": "random_blocks", "sizes": [2 * ratio_total, 3 * ratio_total]},
    }
    usual: list[dict[str, Any]] = [
        lists | {"strata": site},
        lists | {"strata": site + factors},
        lists | {"strata": factors, "site_limit": SITE_LIMIT if site else None},
        {"name": "minimization", "weights": dict.fromkeys(site + factors, 1)},
        {"name": "minimization", "weights": dict.fromkeys(factors, 1)},
    ]
    if own and not isinstance(own, Uploaded):
        usual.insert(0, own.model_dump(exclude={"site_alert"}))
    found: list[Method] = []
    for document in usual:
        with suppress(Invalid):
            method = parse_method(document)
            method.check(design)
            if method not in found:
                found.append(method)
    return found


def _recruitment(trial: Trial, new: NewSimulation) -> dict[str, Any]:
    """Fill in the settings of recruitment, with the trial's own sites unless others were asked for."""
    asked = new.recruitment or TrialRecruitment()
    sites = asked.sites or [{"code": code} for code in trial.sites.values_list("code", flat=True)]
    if not sites:
        raise Invalid.at("recruitment.sites", "The trial has no sites yet. Say how many it will have.")
    return dict(asked) | {"sites": sites}


def _submit(access: Access, spec: Simulation, title: str | None) -> Job:
    """Submit the job. Without a title, it gets one that describes it."""
    count = len(spec.methods)
    noun = "method" if count == 1 else "methods"
    usual_title = f"{count} {noun} for {spec.size:,} patients"
    return submit(access, SIMULATION, spec, title or usual_title)
