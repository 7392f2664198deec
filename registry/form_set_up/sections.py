"""What differs between the pages for factors, fields, criteria and caps."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from registry.form_set_up.forms import caps, criteria, factors, fields
from registry.form_set_up.forms.base import ItemForm
from trialsite.trials import set_up
from trialsite.trials.entry_form.item_settings import NOUNS
from trialsite.trials.models import Trial


@dataclass(frozen=True)
class Section:
    """One list of the enrolment form, with a form for each type of item.

    `usual_kind` is the type whose form stands on the list's own page. `change_route` names the route that
    changes an item.
    """

    part: set_up.Part
    title: str
    change_route: str
    kinds: Mapping[str, type[ItemForm]]
    kind_of: Callable[[Any], str]
    kinds_once_running: Callable[[Any], list[str]]
    usual_kind: str | None = None

    @property
    def name(self) -> str:
        """Return the name of the list, which is also that of its route and its template."""
        return self.part.field

    @property
    def noun(self) -> str:
        return NOUNS[self.name]

    def can_add(self, trial: Trial) -> bool:
        """Say whether items can be added and removed. Activation fixes which factors there are."""
        return trial.is_draft if self.part is set_up.FACTORS else self.part.can_change(trial)

    def can_order(self, trial: Trial) -> bool:
        return self.part is not set_up.CAPS and self.can_add(trial)

    def kinds_for(self, trial: Trial, item: Any) -> list[str]:
        """List the types that an item can be changed to, its own among them."""
        return list(self.kinds) if trial.is_draft else self.kinds_once_running(item)


FACTORS = Section(
    set_up.FACTORS, "Factors", "change-factor", factors.KINDS, factors.kind_of, factors.kinds_once_running
)
FIELDS = Section(
    set_up.FIELDS, "Fields", "change-field", fields.KINDS, fields.kind_of, fields.kinds_once_running
)
CRITERIA = Section(
    set_up.ELIGIBILITY,
    "Eligibility criteria",
    "change-question",
    criteria.KINDS,
    criteria.kind_of,
    criteria.kinds_once_running,
    usual_kind="question",
)
CAPS = Section(
    set_up.CAPS, "Caps", "change-cap", caps.KINDS, caps.kind_of, caps.kinds_once_running, usual_kind="cap"
)
SECTIONS = (FACTORS, FIELDS, CRITERIA, CAPS)
