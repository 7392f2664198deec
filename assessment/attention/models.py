"""The stored reviews of emergency unblindings."""

from django.db import models

from registry.models import Event
from trialsite.accounts.models import Person
from trialsite.append_only import AppendOnly


class Review(models.Model):
    """A coordinator's mark that they have looked into one emergency unblinding."""

    event = models.OneToOneField(Event, models.PROTECT, primary_key=True)
    by = models.ForeignKey(Person, models.PROTECT, related_name="+", db_index=False)
    at = models.DateTimeField()

    class Meta:
        constraints = [AppendOnly(name="reviews_are_append_only")]

    def __str__(self) -> str:
        return f"Review of event {self.pk}"
