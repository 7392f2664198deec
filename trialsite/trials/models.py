"""The stored trial, its sites and its members' roles."""

from datetime import date, datetime, timedelta
from functools import cached_property
from typing import Any
from zoneinfo import ZoneInfo

from django.contrib.postgres.fields import ArrayField
from django.db import models
from django.db.models.functions import Lower
from django.urls import reverse

from trialsite.accounts.models import Person
from trialsite.append_only import AppendOnly
from trialsite.trials.definition import Arm
from trialsite.trials.entry_form.dates import Moment
from trialsite.trials.entry_form.factors import Factor
from trialsite.trials.entry_form.fields import FormField
from trialsite.trials.entry_form.form import COLUMNS, EntryForm, form_of
from trialsite.trials.roles import Role

# A site needs its staff and its kits this long before it is planned to open.
TIME_TO_PREPARE = timedelta(days=14)


class Trial(models.Model):
    """A trial's definition and status.

    The arms and the enrolment form are stored as JSON, and `arm_list` and `form` give them as documents.
    Enrolments and changes take turns by locking this row: see `Access.lock`.
    """

    class Status(models.TextChoices):
        DRAFT = "draft"
        ACTIVE = "active"
        PAUSED = "paused"
        CLOSED = "closed"

    class Blinding(models.TextChoices):
        OPEN = "open", "Open"
        SINGLE = "single", "Single-blind"
        DOUBLE = "double", "Double-blind"

    class Supply(models.TextChoices):
        NONE = "none", "From the pharmacy"
        KITS = "kits", "Coded kits"

    class Consent(models.TextChoices):
        BEFORE = "before", "Before randomization"
        RANDOMIZED = "randomized", "Randomized consent (Zelen)"

    code = models.CharField(max_length=32, unique=True)
    title = models.TextField()
    blinding = models.CharField(max_length=8, choices=Blinding)
    target = models.PositiveIntegerField(null=True)
    planned_end = models.DateField(null=True, help_text="The planned last day of recruitment.")
    cap = models.PositiveIntegerField(null=True)
    collects_identity = models.BooleanField(default=False)
    supply = models.CharField(max_length=8, choices=Supply, default=Supply.NONE)
    consent_design = models.CharField(max_length=16, choices=Consent, default=Consent.BEFORE)
    second_factor = models.BooleanField(default=False)
    approve_unblinded_roles = models.BooleanField(default=False, db_default=False)
    approval_ends_at = models.DateTimeField(null=True, help_text="Set when the approval is switched off.")
    office_phone = models.CharField(max_length=200, blank=True)
    office_hours = models.CharField(max_length=200, blank=True)
    is_training = models.BooleanField(default=False)
    arms = models.JSONField(default=list, help_text="Every arm that was ever open, with its latest ratio.")
    closed_arms = models.JSONField(default=list, help_text="Their codes.")
    factors = models.JSONField(default=list)
    eligibility = models.JSONField(default=list)
    fields = models.JSONField(default=list, db_default=[])
    caps = models.JSONField(default=list, db_default=[])
    identifiers = models.JSONField(null=True)
    removed_fields = models.JSONField(default=list, db_default=[], help_text="They may still have answers.")
    form_version = models.PositiveIntegerField(default=0, db_default=0, help_text="0 in a draft.")
    status = models.CharField(max_length=8, choices=Status, default=Status.DRAFT)
    enrolled = models.PositiveIntegerField(default=0)
    cap_counts = models.JSONField(
        default=dict, db_default={}, help_text="The patients under each cap's code."
    )
    revision = models.PositiveIntegerField(default=0, help_text="Rises with every act but an enrolment.")
    commitment = models.CharField(max_length=64, blank=True, help_text="That of the current version.")
    activated_at = models.DateTimeField(null=True)
    closed_at = models.DateTimeField(null=True)
    unblinded_at = models.DateTimeField(null=True)
    restored_at = models.DateTimeField(null=True, help_text="Set by a restore, until it is reconciled.")
    id_mark = models.CharField(
        max_length=8, blank=True, db_default="", help_text="It ends each patient ID issued since a restore."
    )
    first_id_number = models.PositiveIntegerField(
        default=1, db_default=1, help_text="No patient ID is issued with a lower number."
    )

    class Meta:
        constraints = [models.UniqueConstraint(Lower("code"), name="trial_code_is_unique_in_any_case")]

    def __str__(self) -> str:
        return self.code

    def get_absolute_url(self) -> str:
        return reverse("trial", args=[self.code])

    @property
    def is_draft(self) -> bool:
        return self.status == self.Status.DRAFT

    @property
    def is_double_blind(self) -> bool:
        return self.blinding == self.Blinding.DOUBLE

    @cached_property
    def arm_list(self) -> tuple[Arm, ...]:
        """Return every arm in order, the closed ones included."""
        return tuple(Arm.model_construct(**arm) for arm in self.arms)

    @property
    def open_arms(self) -> tuple[Arm, ...]:
        return tuple(arm for arm in self.arm_list if arm.code not in self.closed_arms)

    @property
    def uses_kits(self) -> bool:
        return self.supply == self.Supply.KITS

    @property
    def randomizes_consent(self) -> bool:
        return self.consent_design == self.Consent.RANDOMIZED

    @property
    def stored_form(self) -> dict[str, Any]:
        """Return the columns that make up the enrolment form."""
        return {name: getattr(self, name) for name in COLUMNS}

    @cached_property
    def form(self) -> EntryForm:
        return form_of(self.pk, self.stored_form)

    @cached_property
    def fields_ever_asked(self) -> dict[str, FormField]:
        """Map the code of each field that the form has, or had while it ran, to its latest definition."""
        removed = map(FormField.model_validate, self.removed_fields)
        return self.form.field_with_code | {field.code: field for field in removed}

    @cached_property
    def factor_list(self) -> tuple[Factor, ...]:
        return self.form.factors

    def arm_with_code(self, code: str) -> Arm:
        """Return the arm with this code, open or closed. The code must be one of the trial's."""
        return next(arm for arm in self.arm_list if arm.code == code)


class FormVersion(models.Model):
    """The enrolment form as it stood from one patient on. Activation stores the first version."""

    trial = models.ForeignKey(Trial, models.PROTECT, related_name="form_versions", db_index=False)
    version = models.PositiveIntegerField()
    first_number = models.PositiveIntegerField(help_text="The next randomization number at that time.")
    at = models.DateTimeField()
    by = models.ForeignKey(Person, models.PROTECT, null=True, related_name="+", db_index=False)
    reason = models.TextField(blank=True)
    content = models.JSONField(help_text="What `Trial.stored_form` gave.")
    size = models.PositiveIntegerField(default=0, help_text="The bytes of `content`, or 0 if it was rebuilt.")

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["trial", "version"], name="form_version_is_unique"),
            AppendOnly(name="form_versions_are_append_only"),
        ]

    def __str__(self) -> str:
        return f"form version {self.version}"

    @cached_property
    def form(self) -> EntryForm:
        return EntryForm.read(self.content)


class Site(models.Model):
    """A place where one trial enrols patients, such as a hospital."""

    class Status(models.TextChoices):
        OPEN = "open"
        PAUSED = "paused"
        CLOSED = "closed"

    trial = models.ForeignKey(Trial, models.PROTECT, related_name="sites")
    code = models.CharField(max_length=64)
    name = models.CharField(max_length=200)
    timezone = models.CharField(max_length=64)
    status = models.CharField(max_length=8, choices=Status, default=Status.OPEN)
    cap = models.PositiveIntegerField(null=True)
    enrolled = models.PositiveIntegerField(default=0)
    planned_opening = models.DateField(null=True)
    opened_on = models.DateField(null=True, help_text="The day on which it was ready to recruit.")

    class Meta:
        ordering = ["id"]
        constraints = [models.UniqueConstraint(fields=["trial", "code"], name="site_code_is_unique")]

    def __str__(self) -> str:
        return self.name if self.name == self.code else f"{self.name} ({self.code})"

    def moment(self, at: datetime) -> Moment:
        """Pair the time of a randomization with this site's time zone."""
        return Moment(at, ZoneInfo(self.timezone))

    def is_expected_to_enrol(self, today: date) -> bool:
        """Tell whether the site should be ready for a patient, so that a lack of staff or kits matters.

        An open site is, unless it has not begun and is planned to open later. No date stops an enrolment.
        """
        if self.status != self.Status.OPEN:
            return False
        if self.enrolled or (self.opened_on and self.opened_on <= today):
            return True
        return self.planned_opening is None or self.planned_opening <= today + TIME_TO_PREPARE


class Membership(models.Model):
    """One role of one person in a trial, or an invitation to it, which has no `person` yet.

    A membership is never deleted, because a former role can rule out a later one. `binding` becomes true once
    the holder could have learnt something secret, at the latest when they hold the role in an activated
    trial. From then on the role rules out conflicting roles, even after it is removed.

    An unblinded role can wait for approval. A new one is then `held_back`: it has no person and no link, and
    so gives nothing. One that is to be widened keeps its `sites`. Either has the three `requested` fields.
    """

    trial = models.ForeignKey(Trial, models.PROTECT, related_name="memberships")
    email = models.EmailField()
    person = models.ForeignKey(Person, models.PROTECT, null=True, related_name="memberships")
    role = models.CharField(max_length=16, choices=Role)
    sites = ArrayField(models.BigIntegerField(), null=True, help_text="Sites' ids, or null for all.")
    binding = models.BooleanField(default=False, help_text="Held while there was something to learn.")
    invitation = models.CharField(max_length=64, blank=True, db_index=True, help_text="Its link's hash.")
    invited_at = models.DateTimeField()
    removed_at = models.DateTimeField(null=True)
    given_by = models.ForeignKey(Person, models.PROTECT, null=True, related_name="+", db_index=False)
    joined_at = models.DateTimeField(null=True, help_text="Release 0.1.0 did not store it.")
    reduced_at = models.DateTimeField(null=True, help_text="When it last ceased to work at all sites.")
    link_is_private = models.BooleanField(
        default=False, db_default=False, help_text="The link went to the mailbox alone."
    )
    held_back = models.BooleanField(default=False, db_default=False)
    requested_at = models.DateTimeField(null=True)
    requested_by = models.ForeignKey(Person, models.PROTECT, null=True, related_name="+", db_index=False)
    requested_sites = ArrayField(models.BigIntegerField(), null=True)

    def __str__(self) -> str:
        return f"{self.email}, {self.role}"

    def covers(self, site_id: int) -> bool:
        return self.sites is None or site_id in self.sites

    def clear_request(self) -> None:
        """Forget the request that waits for approval. The caller saves the membership."""
        self.requested_at = None
        self.requested_by = None
        self.requested_sites = None
