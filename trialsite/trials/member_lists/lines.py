"""What a list of members is made of, from the reading of it to its invitations."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Annotated

from pydantic import Field

from trialsite.documents import Document
from trialsite.trials import cover
from trialsite.trials.members import NewMember
from trialsite.trials.models import Membership, Site
from trialsite.trials.roles import Role

MAX_ROLES = 1000


class NewMembers(Document):
    """Roles to give, either all of them or none."""

    members: Annotated[tuple[NewMember, ...], Field(min_length=1, max_length=MAX_ROLES)]
    renew: bool = Field(
        False,
        description="Make a new link for those who were invited to their role before, and have not joined.",
    )


class Outcome(StrEnum):
    """What happens to one role on a list."""

    NEW = "new"
    RENEWED = "renewed"
    UNCHANGED = "unchanged"


@dataclass
class Line:
    """One role of one person on a list. `sites` is None for all sites.

    `email` and `role` are as they were typed if they could not be read. `faults` maps "email", "role" or
    "sites" to what is wrong with it, and `notes` say what was assumed or left out. `rows` are the numbers of
    the user's rows, if the list came as text or as a file.

    `planning` sets the last three fields. `existing` is the person's role or invitation of the same kind.
    """

    email: str
    role: str
    sites: list[Site] | None
    rows: list[int] = field(default_factory=list)
    faults: dict[str, list[str]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    outcome: Outcome = Outcome.NEW
    existing: Membership | None = None
    needs_approval: bool = False

    def add_fault(self, place: str, fault: str) -> None:
        self.faults.setdefault(place, []).append(fault)

    @property
    def is_identified(self) -> bool:
        """Say whether the address and the role could be read."""
        return "email" not in self.faults and self.role in Role.values

    @property
    def site_ids(self) -> list[int] | None:
        return None if self.sites is None else sorted(site.pk for site in self.sites)

    @property
    def site_codes(self) -> list[str] | None:
        return None if self.sites is None else [site.code for site in self.sites]

    @property
    def sites_in_words(self) -> str:
        return "all sites" if self.sites is None else cover.in_words(self.sites)

    def __str__(self) -> str:
        return f"{self.email} as {self.role} at {self.sites_in_words}"


def as_data(lines: Sequence[Line], *, renew: bool) -> dict[str, object]:
    """Write lines that have no faults as the JSON of a `NewMembers`."""
    listed = [{"email": line.email, "role": line.role, "sites": line.site_codes} for line in lines]
    return {"members": listed, "renew": renew}
