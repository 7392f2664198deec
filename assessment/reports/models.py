"""The stored records of what has been done about a site's alert."""

from django.db import models

from randomization.models import Alert
from trialsite.accounts.models import Person
from trialsite.append_only import AppendOnly


class Warned(models.Model):
    """A mark that the trial's statisticians have been sent their notice of this alert."""

    alert = models.OneToOneField(Alert, models.PROTECT, primary_key=True)
    at = models.DateTimeField()

    def __str__(self) -> str:
        return f"Notice of alert {self.pk}"


class Acknowledgement(models.Model):
    """A statistician's note that they have dealt with an alert.

    It is append-only and has no trail entry, because that would tell blinded people of the alert.
    """

    alert = models.OneToOneField(Alert, models.PROTECT, primary_key=True)
    by = models.ForeignKey(Person, models.PROTECT, db_index=False)
    at = models.DateTimeField()
    note = models.TextField()

    class Meta:
        constraints = [AppendOnly(name="acknowledgements_are_append_only")]

    def __str__(self) -> str:
        return f"Acknowledgement of alert {self.pk}"
