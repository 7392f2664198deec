"""Defines the document that asks for an assessment, and the catalogue of its criteria."""

from typing import Annotated, Any, Literal, get_args

from pydantic import Field

from assessment.engine import balance, bias, responses
from assessment.engine.criterion import Criterion
from assessment.engine.steps import Setting
from randomization.methods import AnyProcedure, Chain
from randomization.methods.design import MAX_ARMS, MAX_RATIO, lowest_terms
from trialsite.documents import NOT_BOOLEAN, Document, Label, Name, parse
from trialsite.errors import Invalid

MAX_N = 10_000
MAX_RUNS = 10_000_000
MAX_PROCEDURES = 30
MAX_CRITERIA = 30

_Criteria = (
    bias.SelectionBias
    | bias.ChronologicalBias
    | bias.CombinedBias
    | responses.Power
    | balance.CorrectGuesses
    | balance.Imbalance
    | balance.Deterministic
)

AnyCriterion = Annotated[_Criteria, Field(discriminator="name")]

CRITERIA: dict[str, type[Criterion]] = {
    kind.model_fields["name"].default: kind for kind in get_args(_Criteria)
}


class AssessedArm(Document):
    """An arm of the trial for which procedures are assessed, with its part of the ratio."""

    code: Label
    name: Name | None = None
    ratio: Annotated[int, Field(ge=1, le=MAX_RATIO), NOT_BOOLEAN] = 1


class Spec(Document):
    """A request to assess randomization procedures by some criteria, for a trial of a given size."""

    n: Annotated[int, Field(ge=2, le=MAX_N), NOT_BOOLEAN] = Field(
        title="Patients", description="The size of the trial, or of one stratum.", examples=[100]
    )
    arms: tuple[AssessedArm, ...] = Field(
        (AssessedArm(code="A"), AssessedArm(code="B")),
        min_length=2,
        max_length=MAX_ARMS,
        title="Arms",
        description="Each with a code and its part of the ratio.",
    )
    reference_set: Literal["auto", "exact", "enumerated", "simulated"] = Field(
        "auto",
        title="Reference set",
        description="Auto is exact where it can be, and simulates the rest. Enumerated lists every sequence.",
        examples=["auto"],
    )
    runs: Annotated[int, Field(ge=2, le=MAX_RUNS), NOT_BOOLEAN] = Field(
        10_000, title="Runs", description="The number of sequences to simulate.", examples=[10_000]
    )
    seed: Annotated[int, Field(ge=0, lt=2**64), NOT_BOOLEAN] = Field(
        1, title="Seed", description="The same seed gives the same result.", examples=[1]
    )
    alpha: Annotated[float, Field(ge=1e-6, le=0.5), NOT_BOOLEAN] = Field(
        0.05, title="Significance level", description="The test is two-sided.", examples=[0.05]
    )
    sigma: Annotated[float, Field(ge=1e-6, le=1e6), NOT_BOOLEAN] = Field(
        1.0,
        title="Standard deviation",
        description="The standard deviation of a patient's response.",
        examples=[1],
    )
    procedures: tuple[AnyProcedure, ...] = Field(min_length=1, max_length=MAX_PROCEDURES, title="Procedures")
    criteria: tuple[AnyCriterion, ...] = Field(min_length=1, max_length=MAX_CRITERIA, title="Criteria")

    @property
    def setting(self) -> Setting:
        return Setting(self.n, lowest_terms([arm.ratio for arm in self.arms]), self.alpha, self.sigma)

    def chain(self, procedure: int) -> Chain:
        """Return the chain that runs the procedure with this index, or refuse one that does not fit."""
        return Chain(self.procedures[procedure], self.setting.weights, self.n, f"procedures.{procedure}")


def parse_spec(data: object) -> Spec:
    """Parse a spec or its JSON, and check that its procedures and criteria all fit its arms and size."""
    spec = parse(Spec, data)
    faults: dict[str, list[str]] = {}
    codes = [arm.code for arm in spec.arms]
    for index, code in enumerate(codes):
        if code in codes[:index]:
            faults[f"arms.{index}.code"] = [f"The code {code!r} is given twice."]
    for index in range(len(spec.procedures)):
        try:
            spec.chain(index)
        except Invalid as refusal:
            faults |= refusal.fields
    for index, criterion in enumerate(spec.criteria):
        for field, message in criterion.check(spec.setting).items():
            faults[f"criteria.{index}.{field}"] = [message]
    if faults:
        raise Invalid.of(faults)
    return spec


def as_json(document: Document) -> dict[str, Any]:
    """Return a procedure or criterion as it was asked for, without the defaults that were left out."""
    return {"name": document.name, **document.model_dump(mode="json", exclude_unset=True)}  # type: ignore[attr-defined]


def label(document: Any) -> str:
    """Describe a procedure or criterion in words, such as "Big stick design (mti 3)"."""
    words: list[str] = []
    for field, value in document:
        default = type(document).model_fields[field].default
        if field in ("strategy", "trend", "measure"):
            words.insert(0, value)
        elif value != default:
            words.append(_parameter(field, value))
    return f"{document.title} ({', '.join(words)})" if words else document.title


def _parameter(field: str, value: object) -> str:
    if isinstance(value, tuple):
        return f"{field} {'/'.join(map(str, value))}"
    if isinstance(value, float):
        return f"{field} {value:.4g}"
    return field if value is True else f"{field} {value}"
