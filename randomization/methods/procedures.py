"""The catalogue of procedures. Forms, schemas and the table in the docs follow from it."""

from typing import Annotated, get_args

from pydantic import BeforeValidator, Field

from randomization.methods import blocks, bounded, coins, threshold, urns
from randomization.methods.procedure import Procedure
from trialsite.documents import parse

Procedures = (
    urns.Complete
    | blocks.RandomAllocation
    | threshold.Threshold
    | blocks.PermutedBlocks
    | blocks.RandomBlocks
    | blocks.TruncatedBinomial
    | blocks.RandomTruncatedBinomial
    | bounded.Maximal
    | bounded.AsymptoticMaximal
    | bounded.BigStick
    | coins.Efron
    | bounded.Chen
    | coins.GeneralizedCoin
    | coins.AdjustableCoin
    | coins.BayesianCoin
    | urns.WeiUrn
    | blocks.Hadamard
    | urns.BlockUrn
    | urns.MassWeightedUrn
)


def _respell(data: object) -> object:
    """Accept the British spelling of a name, such as "minimisation"."""
    if isinstance(data, dict) and isinstance(data.get("name"), str):
        name = data["name"].replace("isation", "ization").replace("ised", "ized")
        return {**data, "name": name}
    return data


EITHER_SPELLING = BeforeValidator(_respell)

AnyProcedure = Annotated[Procedures, Field(discriminator="name"), EITHER_SPELLING]

PROCEDURES: dict[str, type[Procedure]] = {
    kind.model_fields["name"].default: kind for kind in get_args(Procedures)
}


def parse_procedure(data: object) -> AnyProcedure:
    """Make a procedure from its JSON, or refuse it. Whether it fits a ratio is left to `Chain`."""
    return parse(AnyProcedure, data)  # type: ignore[arg-type]
