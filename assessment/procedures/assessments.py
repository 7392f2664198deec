"""Start an assessment as a job, and read a finished one."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

from pydantic import Field

from assessment.engine import desirability, results
from assessment.engine.graph import MAX_EXACT_N
from assessment.engine.spec import Spec, label, parse_spec
from assessment.jobs import reading
from assessment.jobs.kinds import Kind, register
from assessment.jobs.models import Job
from assessment.jobs.submitting import submit
from randomization.methods.design import ratio_text
from trialsite.accounts.actors import Actor
from trialsite.documents import Name
from trialsite.errors import NotFound

Json = dict[str, Any]

# A request plans an assessment up to this size, and so refuses at once what cannot be exact.
QUICK_PATIENTS = 100
QUICK_PROCEDURES = 12
QUICK_CRITERIA = 12


class NewAssessment(Spec):
    """The procedures to compare, the size of the list, and the criteria to judge them by."""

    title: Name | None = Field(None, title="Name", description="It is shown in your list of assessments.")


def _is_slow_to_plan(spec: Spec) -> bool:
    """Tell whether cutting this assessment into chunks takes too long for a request."""
    if spec.reference_set == "simulated" or spec.n > MAX_EXACT_N:
        return False
    many = len(spec.procedures) > QUICK_PROCEDURES or len(spec.criteria) > QUICK_CRITERIA
    return many or spec.n > QUICK_PATIENTS or len(spec.arms) > 2


ASSESSMENT = register(
    Kind(
        "assessment",
        "Assessment",
        Spec,
        results,
        page="assessment",
        home="assessments",
        slow_to_plan=_is_slow_to_plan,
    )
)


def start(actor: Actor, new: NewAssessment) -> Job:
    """Submit an assessment as a job of this person. Without a title, it gets one that describes it."""
    spec = parse_spec(new.model_dump(exclude={"title"}))
    count = len(spec.procedures)
    subject = f"{count} procedures" if count > 1 else label(spec.procedures[0])
    usual_title = f"{subject} for {spec.n:,} patients at {ratio_text(spec.setting.weights)}"
    return submit(actor, ASSESSMENT, spec, new.title or usual_title)


@dataclass(frozen=True)
class Assessment:
    """A finished assessment: its job and its result."""

    job: Job
    result: Json

    @classmethod
    def open(cls, actor: Actor, job_id: int) -> Self:
        """Read one of this person's assessments. Refuse if it is not done."""
        job = reading.find(actor, ASSESSMENT, job_id)
        return cls(job, reading.result_of(job))

    @cached_property
    def spec(self) -> Spec:
        spec: Spec = reading.spec_of(self.job)
        return spec

    @property
    def entries(self) -> list[Json]:
        """The result of each procedure, in the order of the spec."""
        entries: list[Json] = self.result["results"]
        return entries

    @property
    def criteria(self) -> list[str]:
        """The label of each criterion."""
        return [summary["label"] for summary in self.entries[0]["criteria"]]

    @property
    def ratio(self) -> str:
        return ratio_text(self.spec.setting.weights)

    @property
    def is_exact(self) -> bool:
        """True if no procedure's sequences were simulated."""
        return all(entry["reference_set"] == "exact" for entry in self.entries)

    def entry(self, number: int) -> Json:
        """Return the result of the procedure with this number. Pages number the procedures from 1."""
        if not 1 <= number <= len(self.entries):
            raise NotFound("This assessment has no such procedure.")
        return self.entries[number - 1]

    def summaries(self, number: int) -> list[tuple[str, Json]]:
        """Return each procedure's label and its summary under one criterion, numbered from 1."""
        if not 1 <= number <= len(self.criteria):
            raise NotFound("This assessment has no such criterion.")
        return [(entry["label"], entry["criteria"][number - 1]) for entry in self.entries]

    def ranking(self, goals: object = None) -> list[Json]:
        """Rank the procedures by `goals`, the best first. Each row has its procedure's `number`."""
        scored = desirability(self.result, goals)
        rows = [row | {"number": number} for number, row in enumerate(scored, start=1)]
        return sorted(rows, key=lambda row: row["rank"])
