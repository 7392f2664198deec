"""The stored entries of the audit trail, and the results of its checks."""

from django.db import models

from trialsite.append_only import AppendOnly

INSTALLATION_CHAIN = 0
# Matches the entries of signed acts. A quotation mark in a user's text is escaped, so that cannot match.
IS_SIGNED = models.Q(details__contains='"signed":"')
# Matches the entries of nightly replays.
IS_REPLAY = models.Q(action__in=["replay held", "replay failed", "replay broke off"])
# Matches the entries after which a trial or a site may have begun to enrol, or to enrol again.
IS_RESTART = models.Q(action__in=["trial resumed", "trial reconciled", "site changed", "sites added"])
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
        # Pages look these few entries up, and must not read the whole trail for them.
        indexes = [
            models.Index(fields=["chain", "sequence"], condition=IS_SIGNED, name="signed_entries"),
            models.Index(fields=["chain", "sequence"], condition=IS_REPLAY, name="replay_entries"),
            models.Index(fields=["chain", "sequence"], condition=IS_RESTART, name="restart_entries"),
            models.Index(
                fields=["chain", "at"], condition=models.Q(action="kit refused"), name="kit_refusals"
            ),
        ]

    def __str__(self) -> str:
        return f"{self.sequence}: {self.action}"


class Result(models.Model):
    """What the latest check of a trial's trail found. Write and read it through `results`.

    It is no entry of the trail, because a check must not write on a chain that it has found cut short.
    """

    class Checker(models.TextChoices):
        NIGHTLY = "nightly", "the nightly check"
        COMMAND = "command", "the person who runs the server"

    chain = models.BigIntegerField(help_text="The trial's id.")
    checker = models.CharField(max_length=8, choices=Checker)
    at = models.DateTimeField(help_text="When the check began.")
    entries = models.PositiveIntegerField(help_text="The length of the chain at that time.")
    had_checkpoint = models.BooleanField(help_text="Without one, a chain that was cut short looks whole.")
    fault = models.TextField(blank=True, help_text="Empty if the trail is intact. It names no arm.")
    signature = models.CharField(max_length=64, help_text="The keyed hash of the other columns.")

    class Meta:
        constraints = [models.UniqueConstraint(fields=["chain", "checker"], name="one_result_a_checker")]

    def __str__(self) -> str:
        return f"Check of chain {self.chain}"
