"""The stored notice, and the sealing of its text."""

from typing import NamedTuple, Self

from django.db import models
from django.db.models import Q

from trialsite import keys
from trialsite.accounts.models import Person

# Urgent mail goes first, and mail that can wait goes last. Within each kind, the link that expires soonest
# goes first, as PostgreSQL sorts a missing time last.
MAILING_ORDER = ["-urgent", "can_wait", "expires_at", "due_at"]


class Text(NamedTuple):
    """What a notice says. `link` is a path on this site, or empty."""

    subject: str
    body: str
    link: str

    def sealed_for(self, email: str) -> bytes:
        """Encrypt the text so that it opens for no other address, padded so that its length tells no arm."""
        return keys.seal(self, f"notice to {email}", room=1024)

    @classmethod
    def of(cls, notice: "Notice") -> Self:
        """Decrypt the text of a stored notice."""
        return cls(*keys.unseal(notice.sealed, f"notice to {notice.email}"))


class Notice(models.Model):
    """One sealed text for one reader, with the state of its mail. A bare address has no `person`."""

    # The database has no constraint here, because checking it would lock each reader's row in every
    # enrolment. None is needed, as people are never deleted.
    person = models.ForeignKey(Person, models.DO_NOTHING, null=True, db_constraint=False, db_index=False)
    email = models.TextField()
    trial_id = models.BigIntegerField(null=True)
    sealed = models.BinaryField()
    mail_only = models.BooleanField(help_text="Never shown in the application, and erased once sent.")
    created_at = models.DateTimeField()
    read_at = models.DateTimeField(null=True)
    due_at = models.DateTimeField(null=True, help_text="When to try the mail next, if at all.")
    attempts = models.PositiveIntegerField(db_default=0)
    sent_at = models.DateTimeField(null=True)
    failure = models.TextField(db_default="", help_text="Why the last attempt failed.")
    urgent = models.BooleanField(db_default=False, help_text="Mailed before all others, for an emergency.")
    can_wait = models.BooleanField(db_default=False, help_text="Mailed after all others.")
    expires_at = models.DateTimeField(null=True, help_text="When its link stops working, if ever.")
    sender = models.ForeignKey(
        Person,
        models.DO_NOTHING,
        null=True,
        db_constraint=False,
        db_index=False,
        related_name="+",
        help_text="Who is told if the mail fails.",
    )
    given_up_at = models.DateTimeField(null=True)
    number = models.BigIntegerField(null=True, help_text="Its id in the API, among its person's notices.")

    class Meta:
        indexes = [
            models.Index(fields=["person", "-id"], name="notices_of_a_person"),
            models.Index(fields=["due_at"], condition=Q(due_at__isnull=False), name="notices_to_mail"),
            models.Index(fields=MAILING_ORDER, condition=Q(due_at__isnull=False), name="notices_in_turn"),
            models.Index(
                fields=["given_up_at"], condition=Q(given_up_at__isnull=False), name="notices_given_up"
            ),
        ]

    def __str__(self) -> str:
        return f"Notice {self.pk}"


class Inbox(models.Model):
    """The highest number that one person's notices have had. A deleted notice's number is not used again."""

    person = models.OneToOneField(Person, models.DO_NOTHING, primary_key=True, db_constraint=False)
    last_number = models.BigIntegerField(default=0)

    def __str__(self) -> str:
        return f"Inbox of person {self.pk}"
