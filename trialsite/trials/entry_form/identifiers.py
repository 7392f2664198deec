"""How a trial's patient IDs look, and whether Trialsite gives them."""

from typing import Annotated, Self

from pydantic import Field, StrictBool, StringConstraints, model_validator

from trialsite.documents import CLEAN, TIDY, Document

MAX_PATTERN = 40
SITE_MARK = "{site}"

Pattern = Annotated[str, StringConstraints(min_length=1, max_length=MAX_PATTERN), CLEAN, TIDY]


class Identifiers(Document):
    """The pattern of a trial's patient IDs. Trialsite either issues them, or checks those that are typed."""

    pattern: Pattern = Field(description="`#` is a digit, and `{site}` is the site's code: `{site}-###`.")
    issued: StrictBool = Field(False, description="Trialsite gives each patient the next ID.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if "#" not in self.pattern:
            raise ValueError("The pattern needs a # for each digit, as in {site}-###.")
        if set("{}") & set(self.pattern.replace(SITE_MARK, "", 1)):
            raise ValueError("Braces can only be used once, as {site}.")
        return self
