"""The catalogue of methods that a trial can run on."""

from typing import Annotated, get_args

from pydantic import Field

from randomization.methods.crossover import Crossover
from randomization.methods.method import BaseMethod
from randomization.methods.minimization import Minimization
from randomization.methods.procedures import EITHER_SPELLING
from randomization.methods.stratified import Stratified
from randomization.methods.uploaded import Uploaded
from trialsite.documents import parse

_Methods = Stratified | Minimization | Crossover | Uploaded

Method = Annotated[_Methods, Field(discriminator="name"), EITHER_SPELLING]

METHODS: dict[str, type[BaseMethod]] = {
    kind.model_fields["name"].default: kind for kind in get_args(_Methods)
}


def parse_method(data: object) -> Method:
    """Make a method from its JSON, or refuse it. Whether it fits a design is left to its `check`."""
    return parse(Method, data)  # type: ignore[arg-type]
