"""What an item that needs attention is made of."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntEnum
from itertools import groupby

from django.urls import reverse
from django.utils.text import capfirst

from trialsite.trials.models import Site, Trial


class Level(IntEnum):
    """How pressing an item is. The most pressing comes first."""

    URGENT = 1
    SOON = 2
    NOTE = 3

    @property
    def code(self) -> str:
        """Return the level's name in the API, which is also the CSS class of its tag."""
        return self.name.lower()


@dataclass(frozen=True)
class Kind:
    """One kind of item.

    `code` is its name in the API. `one` and `many` sum up one item or several, as in "1 site is out of
    kits" and "{count} sites are out of kits". `remedy` is the text of an item's link.
    """

    code: str
    level: Level
    one: str
    many: str
    remedy: str


@dataclass(frozen=True)
class Item:
    """One thing that needs attention. `text` is whole sentences, and names the site if there is one.

    Its link is the route `route` with the trial's code and then `arguments`. The reader must be able to open
    that page. The address is made only for the items that are shown, because a trial can have thousands.
    `ending` is a query or a fragment for it, such as "?status=unidentified".
    """

    kind: Kind
    text: str
    route: str
    arguments: tuple[object, ...] = ()
    site: Site | None = None
    ending: str = ""
    # This replaces the kind's remedy, for a reader who can look but not act.
    remedy: str = ""

    def path(self, trial: Trial) -> str:
        """Return the address of the item's link."""
        return reverse(self.route, args=[trial.code, *self.arguments]) + self.ending


@dataclass(frozen=True)
class Group:
    """The items of one kind."""

    kind: Kind
    items: list[Item]

    @property
    def headline(self) -> str:
        if len(self.items) == 1:
            return self.kind.one
        return self.kind.many.format(count=f"{len(self.items):,}")

    @property
    def status_of_site(self) -> str:
        """Sum up the items of one site for its row in a table, as in "Out of kits"."""
        return capfirst(self.headline.removeprefix("1 site ").removeprefix("is "))


def grouped(items: Iterable[Item]) -> list[Group]:
    """Group items by kind. They must be in the order that `finding.find` gives."""
    return [Group(kind, list(same)) for kind, same in groupby(items, key=lambda item: item.kind)]
