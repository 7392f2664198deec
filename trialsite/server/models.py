"""The database's record of the installation that it belongs to."""

from django.db import models


class Installation(models.Model):
    """The one row that says whether this database is a demo, and which key belongs to it."""

    id = models.PositiveSmallIntegerField(primary_key=True, default=1)
    is_demo = models.BooleanField()
    key_fingerprint = models.CharField(max_length=64)
    created_at = models.DateTimeField(auto_now_add=True)

    class Meta:
        constraints = [models.CheckConstraint(condition=models.Q(id=1), name="one_installation")]

    def __str__(self) -> str:
        return "demo" if self.is_demo else "real installation"
