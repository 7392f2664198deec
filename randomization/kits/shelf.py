"""Picking a kit from a site's shelf, and giving it to a patient. The caller holds the trial's lock."""

import random
from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from django.db import connection

from randomization.kits.models import Handout, today_at
from randomization.models import Allocation
from trialsite.errors import Conflict
from trialsite.trials.models import Site

CHANCE = random.SystemRandom()

# This is a part of `_ONE_OF_EACH`, which defines `wanted` (an arm) and `good_until`.
_USABLE = """
    SELECT id FROM kits_kit WHERE site_id = %(site)s AND arm = wanted AND status = 'stock' AND quarantine = ''
    AND expires >= (SELECT day FROM good_until)
"""
# Each kit has a random `turn` between 0 and 1. For each arm, this takes the first usable kit from a random
# start onwards, or the very first if there is none. Picking by expiry or code would unblind: once a newer
# kit was given, all older ones would be known to be of another arm.
_ONE_OF_EACH = f"""
    WITH good_until (day) AS (
        SELECT %(today)s + coalesce((SELECT days_of_use FROM kits_policy WHERE trial_id = %(trial)s), 0)
    )
    SELECT id, code, arm FROM kits_kit WHERE id = ANY(ARRAY(
        SELECT coalesce(
            ({_USABLE} AND turn >= %(start)s::float8 ORDER BY turn LIMIT 1), ({_USABLE} ORDER BY turn LIMIT 1)
        ) FROM unnest(%(arms)s::text[]) AS wanted
    ))
"""
_GIVE = """
    WITH taken AS (UPDATE kits_kit SET status = 'given' WHERE id = %s RETURNING id)
    INSERT INTO kits_handout (kit_id, allocation_id, visit, period, replaces_id, reason, at)
    SELECT id, %s, %s, %s, %s, %s, %s FROM taken
"""


class KitRefused(Conflict):
    """A refusal that depends on arms. `refusals.recorded` puts it in the trail.

    `arms` holds the codes of the arms that caused it. They are secret, so the message never names them.
    """

    cause: str

    def __init__(self, detail: str, site: Site, arms: Collection[str]) -> None:
        super().__init__(detail)
        self.site = site
        self.arms = sorted(arms)


class NoStock(KitRefused):
    """The refusal when a site lacks a usable kit of one of the arms that were asked for."""

    code = "no_stock"
    cause = "no stock"


@dataclass(frozen=True)
class Pick:
    """A kit that has been chosen, but stays on the shelf until `give` or `give_to` is called."""

    id: int
    code: str
    arm: str

    def give_to(self, allocation: Allocation) -> None:
        """Give this kit as the patient's first. The allocation must be stored already."""
        period = 1 if allocation.periods else None
        self.give(allocation, allocation.at, visit=1, period=period)

    def give(
        self,
        allocation: Allocation,
        at: datetime,
        *,
        visit: int,
        period: int | None,
        replaces: Handout | None = None,
        reason: str = "",
    ) -> None:
        """Mark this kit as given and store its `Handout`, in one query."""
        replaces_id = replaces.pk if replaces else None
        with connection.cursor() as cursor:
            cursor.execute(_GIVE, [self.id, allocation.pk, visit, period, replaces_id, reason, at])


def one_of_each(site: Site, arms: Collection[str]) -> dict[str, Pick]:
    """Pick a usable kit of each arm at random, without changing anything.

    The refusal is the same whichever arm is short, so that it reveals no arm.
    """
    picks = available(site, arms)
    if short := set(arms) - picks.keys():
        raise NoStock(
            f"{site} is short of kits, so nothing was allocated or handed out. "
            "Confirm the receipt of any shipment that has arrived, or ask the pharmacist for more. Then send "
            "the same details again.",
            site,
            short,
        )
    return picks


def available(site: Site, arms: Collection[str]) -> dict[str, Pick]:
    """Pick at random a usable kit of each of these arms that has one, without changing anything."""
    parameters: dict[str, Any] = {
        "site": site.pk,
        "trial": site.trial_id,
        "today": today_at(site),
        "arms": list(arms),
        "start": CHANCE.random(),
    }
    with connection.cursor() as cursor:
        cursor.execute(_ONE_OF_EACH, parameters)
        return {arm: Pick(kit_id, code, arm) for kit_id, code, arm in cursor.fetchall()}
