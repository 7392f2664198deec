"""The stored form of an unfinished upload. A confirmed one is a `randomization.models.ListPart`."""

import uuid

from django.conf import settings
from django.db import models

from trialsite.trials.models import Trial


class PendingUpload(models.Model):
    """A file that has been read, kept while its uploader says what its columns and values mean."""

    trial = models.ForeignKey(Trial, models.CASCADE, related_name="+")
    person = models.ForeignKey(settings.AUTH_USER_MODEL, models.CASCADE, related_name="+")
    place = models.UUIDField(default=uuid.uuid4)
    table = models.BinaryField(help_text="Sealed.")
    mapping = models.BinaryField(help_text="Sealed.")
    at = models.DateTimeField(auto_now_add=True)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["trial", "person"], name="one_pending_upload_each")]

    def __str__(self) -> str:
        return f"Upload to {self.trial}"
