"""A person's saved lists and saved settings."""

import uuid

from django.conf import settings
from django.db import models


class Owned(models.Model):
    """A row that belongs to one person, and holds a sealed `ListSpec`."""

    owner = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="+")
    owner_id: int
    # This and the owner are part of the sealing context, so a value copied to another row does not open.
    place = models.UUIDField(default=uuid.uuid4)
    spec = models.BinaryField(help_text="Sealed.")

    class Meta:
        abstract = True


class KeptList(Owned):
    """A saved list. Its entries are stored with its protocol, so that reopening it draws nothing."""

    entries = models.BinaryField(help_text="Sealed.")
    made_at = models.DateTimeField(auto_now_add=True)

    def __str__(self) -> str:
        return f"List {self.pk}"


class SavedSettings(Owned):
    """Settings from which to make a list. The row without a name holds the last ones used."""

    name = models.CharField(max_length=64, blank=True)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["owner", "name"], name="settings_name_is_unique")]

    def __str__(self) -> str:
        return self.name
