"""The tag that decides who has the tools for designing a trial in their top menu."""

from django import template
from django.db import connection

from trialsite.accounts.models import Person
from trialsite.trials.roles import Role

register = template.Library()

_DESIGNING_ROLES = [Role.COORDINATOR.value, Role.STATISTICIAN.value]
# This is plain SQL because every page asks, and building the query would take longer than running it.
_USES_DESIGN_TOOLS = """
SELECT coalesce(
        (SELECT bool_or(role = ANY(%(roles)s)) FROM trials_membership
            WHERE person_id = %(person)s AND removed_at IS NULL),
        TRUE)
    OR EXISTS (SELECT FROM lists_keptlist WHERE owner_id = %(person)s)
    OR EXISTS (SELECT FROM lists_savedsettings WHERE owner_id = %(person)s)
    OR EXISTS (SELECT FROM jobs_job WHERE owner_id = %(person)s AND trial_id IS NULL)
"""


@register.filter
def designs_trials(person: Person) -> bool:
    """Say whether the person's menu has Lists and Compare procedures. Their addresses open for everyone.

    It has them if they may create trials, or are a coordinator or statistician of any. It also has them if
    they have no trial, and so came for these tools, or if they keep something there.
    """
    if person.can_create_trials:
        return True
    with connection.cursor() as cursor:
        cursor.execute(_USES_DESIGN_TOOLS, {"person": person.pk, "roles": _DESIGNING_ROLES})
        [uses_them] = cursor.fetchone()
    return bool(uses_them)
