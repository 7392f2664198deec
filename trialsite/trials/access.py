"""What one person may do in one trial. Every service of a trial takes an `Access`, and asks it first."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Self, TypeVar

from django.db import transaction
from django.db.models import F, Model, QuerySet

from trialsite.accounts.actors import Actor
from trialsite.audit import trail
from trialsite.errors import Forbidden, NotFound
from trialsite.rows import columns, fetch
from trialsite.trials.locking import lock_with_counts
from trialsite.trials.models import Membership, Site, Trial
from trialsite.trials.roles import GRANTS, Permission, Role

M = TypeVar("M", bound=Model)

# No stored trial has this revision, so a trial that is given it is read again at the next lock.
_STALE_REVISION = -1


class SecondFactorRequired(Forbidden):
    """The trial requires a second factor, and the sign-in or token has none."""

    code = "second_factor_required"


@dataclass
class Access:
    """An actor, a trial, and the roles that the actor holds in that trial.

    A service that only reads calls `require`. One that changes the trial works inside `acting`, and calls
    `record` there to write the trail entry.
    """

    actor: Actor
    trial: Trial
    memberships: list[Membership]
    # Kept here by `disclosure.held_unblinded_role`, once it has read them.
    unblinded_people: frozenset[int] | None = field(default=None, init=False, compare=False)

    @classmethod
    def open(cls, actor: Actor, code: str) -> Self:
        """Return the actor's access to the trial with this code.

        Someone who is not a member gets the same refusal as for a trial that does not exist. A member is
        refused if the trial requires a second factor and they have not used one.
        """
        memberships = _current_memberships(actor, "AND code = %s", code)
        if not memberships:
            raise NotFound("There is no such trial, or you are not a member of it.")
        access = cls(actor, memberships[0].trial, memberships)
        if access.lacks_second_factor:
            raise SecondFactorRequired(
                f"{access.trial} requires a second factor: a code from an app on your phone. Set one up on "
                "your account page. An API token must have been made after that."
            )
        return access

    @classmethod
    def everywhere(cls, actor: Actor) -> list[Self]:
        """Return the actor's access to each of their trials, in the order of the trials' codes.

        Unlike `open`, this does not check the second factor: the caller must ask `lacks_second_factor`.
        """
        by_trial: dict[int, Self] = {}
        for membership in _current_memberships(actor, "ORDER BY code"):
            if membership.trial_id not in by_trial:
                by_trial[membership.trial_id] = cls(actor, membership.trial, [])
            by_trial[membership.trial_id].memberships.append(membership)
        return list(by_trial.values())

    @property
    def lacks_second_factor(self) -> bool:
        return self.trial.second_factor and not self.actor.second_factor

    @property
    def roles(self) -> list[str]:
        return sorted({membership.role for membership in self.memberships})

    @property
    def can(self) -> dict[str, bool]:
        """Map each permission's name to whether it holds, for templates: `{% if access.can.enrol %}`."""
        return {permission.name.lower(): self.may(permission) for permission in Permission}

    def may(self, permission: Permission, site: Site | None = None) -> bool:
        """Say whether a role gives the permission at `site`, or at any site if none is given.

        This looks at roles only. `require` also checks the scopes of a token.
        """
        granting = self._memberships_granting(permission)
        return any(site is None or membership.covers(site.pk) for membership in granting)

    def require(self, permission: Permission, site: Site | None = None) -> None:
        """Refuse unless a role gives the permission, at `site` if given, and the actor has its scope."""
        if not self.may(permission):
            # If the role has the permission and it still does not hold, it is one that needs all sites.
            role_has_it = any(permission in GRANTS[membership.role] for membership in self.memberships)
            ending = ", as it covers only some sites." if role_has_it else "."
            raise Forbidden(f"Your role in {self.trial} does not let you {permission.action}{ending}")
        if not self.may(permission, site):
            raise Forbidden(f"Your role in {self.trial} does not cover {site}.")
        self.actor.require(permission.scope)

    def site_ids(self, permission: Permission) -> set[int] | None:
        """Return the ids of the sites where the permission holds. None means all sites."""
        return _covered_site_ids(self._memberships_granting(permission))

    def within(self, permission: Permission, rows: QuerySet[M], site: str = "site") -> QuerySet[M]:
        """Narrow `rows` to the sites where the permission holds. `site` names the field that has the site."""
        site_ids = self.site_ids(permission)
        if site_ids is None:
            return rows
        return rows.filter(**{f"{site}__in": site_ids})

    def within_or_own(self, permission: Permission, rows: QuerySet[M], author: str) -> QuerySet[M]:
        """Narrow `rows` as `within` does, but let a clerk keep their own rows at the sites where they enrol.

        Those rows are all that a clerk reads. `author` names the field that says who made a row.
        """
        permitted = self.within(permission, rows)
        if Role.CLERK not in self.roles:
            return permitted
        own = rows.filter(**{author: self.actor.person})
        return permitted | self.within(Permission.ENROL, own)

    def sites(self, permission: Permission) -> QuerySet[Site]:
        """Return the trial's sites where the permission holds."""
        return self.within(permission, self.trial.sites.all(), "pk")

    def lock(self) -> None:
        """Lock the trial's row until the transaction ends, and bring this object up to date.

        The call must be inside a transaction. It waits for any other act on the trial. If one has changed the
        trial since it was read, `self.trial` and `self.memberships` are replaced.
        """
        if lock_with_counts(self.trial) != self.trial.revision:
            self.reload()

    @contextmanager
    def acting(self, permission: Permission, site: Site | None = None) -> Iterator[Trial]:
        """Run one act on the trial in a transaction, under the trial's lock, and yield the current trial.

        The permission is checked after the lock is taken, so a role that was removed meanwhile no longer
        counts. If the act succeeds, the trial's revision rises and this object is read again.
        """
        try:
            with transaction.atomic():
                self.lock()
                self.require(permission, site)
                yield self.trial
                Trial.objects.filter(pk=self.trial.pk).update(revision=F("revision") + 1)
        except BaseException:
            # The act may have changed the trial in memory, so the next lock must read it again.
            self.trial.revision = _STALE_REVISION
            raise
        self.reload(may_have_left=True)

    def sign(self, password: str) -> None:
        """Check the actor's password, and then allow the acts that need a signature."""
        self.actor = self.actor.signed_with(password)

    def record(self, action: str, **more: Any) -> None:
        """Append an entry by this actor to the trial's trail. `more` is passed on to `trail.record`."""
        trail.record(self.actor, action, chain=self.trial.pk, **more)

    def reload(self, *, may_have_left: bool = False) -> None:
        """Read the trial and the actor's roles again, and refuse if no role is left.

        With `may_have_left` there is no refusal, because the act may have removed the actor's own last role.
        """
        self.unblinded_people = None
        self.memberships = _current_memberships(self.actor, "AND trial_id = %s", self.trial.pk)
        if self.memberships:
            self.trial = self.memberships[0].trial
        elif not may_have_left:
            raise NotFound("You are no longer a member of this trial.")

    def _memberships_granting(self, permission: Permission) -> Iterator[Membership]:
        """Yield the memberships that give the permission. A trial-wide one needs a role at all sites."""
        for membership in self.memberships:
            covers_enough = membership.sites is None or not permission.trial_wide
            if permission in GRANTS[membership.role] and covers_enough:
                yield membership


def _covered_site_ids(memberships: Iterable[Membership]) -> set[int] | None:
    """Return the ids of the sites that the memberships cover together, or None if one covers all sites."""
    site_ids: set[int] = set()
    for membership in memberships:
        if membership.sites is None:
            return None
        site_ids.update(membership.sites)
    return site_ids


def _current_memberships(actor: Actor, clause: str, *values: object) -> list[Membership]:
    """Read the actor's current memberships, each with its trial, in one query.

    `clause` is SQL that ends the query, and `values` fill its placeholders. The query is plain SQL because
    every enrolment runs it: see `trialsite.rows`.
    """
    sql = (
        f"SELECT {columns(Membership, Trial)} FROM trials_membership JOIN trials_trial "
        f"ON trial_id = trials_trial.id WHERE person_id = %s AND removed_at IS NULL {clause}"
    )
    memberships = []
    for membership, trial in fetch(sql, [actor.person.pk, *values], Membership, Trial):
        membership.trial = trial
        memberships.append(membership)
    return memberships
