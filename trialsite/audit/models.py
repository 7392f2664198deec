"""The stored entries of the audit trail."""

from django.db import models

from trialsite.append_only import AppendOnly

INSTALLATION_CHAIN = 0
# Matches the entries of signed acts. A quotation mark in a user's text is escaped, so that cannot match.
IS_SIGNED = models.Q(details__contains='"signed":"')
# A page of the trail can be sorted by these columns. `web.paging.sorted_page` takes them in this form.
SORTABLE = {field: field for field in ("sequence", "actor", "action")}


class Entry(models.Model):
    """One act in the audit trail. Write it with `trail.record`, which computes its digest.

    It names people and sites as text, so that it reads the same whatever happens to them later.
    """

    chain = models.BigIntegerField(help_text="The trial's id, or 0 for the installation.")
    sequence = models.PositiveIntegerField()
    at = models.DateTimeField()
    actor = models.TextField()
    via = models.TextField()
    action = models.TextField()
    site = models.TextField(blank=True)
    subject = models.TextField(blank=True)
    # JSON is kept as the very text that was hashed; jsonb would respell its numbers.
    details = models.TextField()
    restricted = models.TextField(help_text="Details that only some readers may see, by kind of secret.")
    digest = models.CharField(max_length=64)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["chain", "sequence"], name="entry_sequence_is_unique"),
            AppendOnly(name="entries_are_append_only"),
        ]
        # A record's page shows its signatures, and must not read the whole trail to find them.
        indexes = [models.Index(fields=["chain", "sequence"], condition=IS_SIGNED, name="signed_entries")]

    def __str__(self) -> str:
        return f"{self.sequence}: {self.action}"
