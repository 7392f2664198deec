import uuid

from django.conf import settings
from django.db import models


class Owned(models.Model):
    owner = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="+")
    owner_id: int
    # What is sealed opens only in the row that has this, and for this owner.
    place = models.UUIDField(default=uuid.uuid4)
    spec = models.BinaryField(help_text="Sealed.")

    class Meta:
        abstract = True


class KeptList(Owned):
    """The entries are kept as well as the protocol, so that reopening a list draws nothing."""

    entries = models.BinaryField(help_text="Sealed.")
    made_at = models.DateTimeField(auto_now_add=True)

    def __str__(self) -> str:
        return f"List {self.pk}"


class SavedSettings(Owned):
    """Those without a name are the last that were used."""

    name = models.CharField(max_length=64, blank=True)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["owner", "name"], name="settings_name_is_unique")]

    def __str__(self) -> str:
        return self.name
