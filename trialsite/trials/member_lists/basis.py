"""What the plan of a list rests on, in a form that is quick to compare under the trial's lock.

The trial's revision would not do. Every kit that is handed out raises it, and joining does not.
"""

from collections.abc import Collection
from typing import Any

from django.db import connection

from trialsite.trials.models import Trial
from trialsite.trials.roles import OVERSEERS, UNBLINDED

# The roles of the listed people decide the outcomes and the conflicts. The overseers decide who must approve
# and who is told, and a new overseer is told of all unblinded roles. Anyone but an overseer may join
# meanwhile: an invitation conflicts with the same roles as the role does.
_HASHES = """
SELECT
    (SELECT md5(string_agg(ROW(id, code)::text, '' ORDER BY id)) FROM trials_site WHERE trial_id = %(trial)s),
    md5(string_agg(
        ROW(
            id, sites, removed_at, reduced_at, held_back, invited_at, requested_at,
            CASE WHEN role = ANY(%(overseers)s) THEN person_id END
        )::text,
        '' ORDER BY id
    ))
FROM trials_membership
WHERE trial_id = %(trial)s AND id <> ALL(%(besides)s::bigint[])
    AND (email = ANY(%(emails)s::varchar[]) OR role = ANY(%(overseers)s) OR role = ANY(%(unblinded)s))
"""


def read(trial: Trial, emails: Collection[str], besides: Collection[int] = ()) -> tuple[object, ...]:
    """Return a value that changes with anything that matters to a list of these addresses.

    `besides` are the ids of the memberships that the list itself has written.
    """
    values: dict[str, Any] = {
        "trial": trial.pk,
        "emails": list(emails),
        "besides": list(besides),
        "overseers": [role.value for role in OVERSEERS],
        "unblinded": [role.value for role in UNBLINDED],
    }
    with connection.cursor() as cursor:
        cursor.execute(_HASHES, values)
        hashes = cursor.fetchone()
    return (
        trial.status,
        trial.blinding,
        trial.unblinded_at,
        trial.approve_unblinded_roles,
        trial.approval_ends_at,
        hashes,
    )
