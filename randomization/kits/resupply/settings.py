"""The settings from which a resupply is calculated."""

from typing import Annotated

from pydantic import Field

from randomization.kits.access import acting_on_kits
from randomization.kits.dispensing import MAX_VISITS
from randomization.kits.models import Policy
from trialsite.documents import NOT_BOOLEAN, Document
from trialsite.trials.access import Access
from trialsite.trials.roles import Permission


class ResupplySettings(Document):
    """How long a resupply must last, and how many kits a patient gets. What is left out stays as it is."""

    delivery_days: Annotated[int, Field(ge=0, le=180), NOT_BOOLEAN] = Field(
        7, description="The days from sending kits until the site has confirmed their receipt."
    )
    cover_days: Annotated[int, Field(ge=1, le=365), NOT_BOOLEAN] = Field(
        28, description="The days for which the kits must then last. Send a resupply at least this often."
    )
    kits_per_patient: Annotated[int, Field(ge=1, le=MAX_VISITS), NOT_BOOLEAN] = Field(
        1, description="The visits at which a patient gets a kit, with the enrolment."
    )
    visit_days: Annotated[int, Field(ge=1, le=400), NOT_BOOLEAN] = Field(
        28, description="The days from one of a patient's kits to the next, if they get more than one."
    )

    @property
    def days(self) -> int:
        """Give the days from today until the next resupply arrives."""
        return self.delivery_days + self.cover_days


def settings_in(policy: Policy) -> ResupplySettings:
    return ResupplySettings(**{name: getattr(policy, name) for name in ResupplySettings.model_fields})


def change(access: Access, new: ResupplySettings) -> ResupplySettings:
    """Change the settings that `new` sets, record the change if there is one, and give them all."""
    with acting_on_kits(access, Permission.KEEP_DEPOT) as trial:
        old = settings_in(Policy.of(trial)).model_dump()
        changed = old | new.model_dump(exclude_unset=True)
        if changed != old:
            Policy.objects.update_or_create(trial=trial, defaults=changed)
            access.record("resupply settings changed", details={"old": old, "new": changed})
    return ResupplySettings(**changed)
