"""How far a site has come: its status, with open sites told apart by whether they have begun."""

from django.db.models import Q, TextChoices

from trialsite.trials.models import Site


class Stage(TextChoices):
    """A site is in exactly one stage. The first three are those of an open site."""

    RECRUITING = "recruiting", "Recruiting"
    READY = "ready", "No patient yet"
    PLANNED = "planned", "Not yet opened"
    PAUSED = "paused", "Paused"
    CLOSED = "closed", "Closed"

    @property
    def tag(self) -> str:
        """Give the CSS class of the stage's tag."""
        return {"recruiting": "open", "ready": "note"}.get(self.value, self.value)


def stage_of(site: Site) -> Stage:
    """Give the site's stage. `in_stage` is the same rule as a query."""
    if site.status != Site.Status.OPEN:
        return Stage(site.status)
    if site.enrolled:
        return Stage.RECRUITING
    return Stage.PLANNED if site.planned_opening and not site.opened_on else Stage.READY


def in_stage(stage: str) -> Q:
    """Select the sites that are in this stage, or that have this status."""
    without_patients = Q(status=Site.Status.OPEN, enrolled=0)
    waits_to_open = Q(planned_opening__isnull=False, opened_on=None)
    conditions: dict[str, Q] = {
        Stage.RECRUITING: Q(status=Site.Status.OPEN, enrolled__gt=0),
        Stage.READY: without_patients & ~waits_to_open,
        Stage.PLANNED: without_patients & waits_to_open,
    }
    return conditions.get(stage, Q(status=stage))
