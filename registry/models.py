"""The tables of patients, their later events and dispensing, and the screening log."""

from typing import Any

from django.db import models
from django.urls import reverse

from randomization.models import Allocation
from registry import look_alikes
from trialsite.accounts.models import Person
from trialsite.append_only import AppendOnly
from trialsite.trials.models import Site, Trial

NO_ARM = "(none)"


class Patient(models.Model):
    """A randomized patient, as they are known now.

    What was known at randomization stays in `allocation.site`, `allocation.levels`, `first_values`,
    `first_fields` and `first_identity`. Each change since then is an `Event`.
    """

    class IdOrigin(models.TextChoices):
        TYPED = "typed"
        ISSUED = "issued"
        TEMPORARY = "temporary"

    trial = models.ForeignKey(Trial, models.PROTECT, related_name="patients", db_index=False)
    number = models.PositiveIntegerField()
    allocation = models.OneToOneField(Allocation, models.PROTECT)
    site = models.ForeignKey(Site, models.PROTECT)
    identifier = models.CharField(max_length=64)
    key = models.TextField(help_text="The identifier as it is compared; once erased, its keyed hash.")
    id_origin = models.CharField(
        max_length=16,
        choices=IdOrigin,
        default=IdOrigin.TYPED,
        db_default="typed",
        help_text="Of the identifier as randomized.",
    )
    request_key = models.CharField(
        max_length=64, blank=True, db_default="", help_text="The keyed hash of the enrolment's request key."
    )
    initials = models.CharField(max_length=16, blank=True)
    birth_date = models.DateField(null=True)
    values = models.JSONField(help_text="Each factor's level, or its number.")
    levels = models.JSONField()
    fields = models.JSONField(default=dict, db_default={}, help_text="The fields that were answered.")
    eligibility = models.JSONField(help_text="The answer to each criterion, as randomized.")
    corrected_eligibility = models.JSONField(
        null=True, help_text="The answer to each criterion, once a correction has changed that of a rule."
    )
    unidentified = models.BooleanField(default=False, db_default=False, help_text="Until they are named.")
    enrolled_by = models.ForeignKey(Person, models.PROTECT, db_index=False)
    caller = models.CharField(max_length=200, blank=True, help_text="The doctor who telephoned.")
    caller_email = models.EmailField(blank=True)

    first_values = models.JSONField()
    first_fields = models.JSONField(null=True, help_text="The fields as randomized, once one is corrected.")
    first_identity = models.JSONField(
        null=True, help_text="Identifier, initials and date of birth as randomized, once one is corrected."
    )
    first_key = models.CharField(
        max_length=64, blank=True, help_text="The keyed hash of the first identifier, once that has gone."
    )
    first_timezone = models.CharField(
        max_length=64, blank=True, db_default="", help_text="The site's. Release 0.1.0 did not store it."
    )
    erased_answers = models.JSONField(
        default=list,
        db_default=[],
        help_text="The places of the answers whose value as randomized was erased.",
    )

    identified_at = models.DateTimeField(
        null=True, help_text="When a patient who was enrolled unidentified was named."
    )
    in_error_at = models.DateTimeField(null=True, help_text="When marked as randomized in error.")
    withdrawn_at = models.DateTimeField(null=True)
    corrected_at = models.DateTimeField(null=True, help_text="The latest correction.")
    unblinded_at = models.DateTimeField(null=True, help_text="The first emergency unblinding.")
    erased_at = models.DateTimeField(null=True)
    consented = models.BooleanField(null=True, help_text="Under randomized consent, once sought.")
    received = models.CharField(
        max_length=64, blank=True, help_text="Under randomized consent: an arm's code, or NO_ARM."
    )

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["trial", "key"], name="patient_identifier_is_unique"),
            models.UniqueConstraint(fields=["trial", "number"], name="patient_number_is_unique"),
        ]
        indexes = [
            models.Index(
                fields=["trial", "birth_date"], condition=~models.Q(birth_date=None), name="patient_born"
            ),
            models.Index(fields=["first_key"], condition=~models.Q(first_key=""), name="patient_first_key"),
            models.Index(
                fields=["request_key"], condition=~models.Q(request_key=""), name="patient_request_key"
            ),
            # It leaves out the trial, so that the planner cannot prefer to read all of a trial's patients.
            models.Index(look_alikes.LOOK, name="patient_look"),
            models.Index(
                fields=["trial"], condition=models.Q(unidentified=True), name="patient_unidentified"
            ),
        ]

    def __str__(self) -> str:
        return f"patient {self.number}"

    def get_absolute_url(self) -> str:
        return reverse("patient", args=[self.trial.code, self.number])

    @property
    def fields_as_randomized(self) -> dict[str, Any]:
        fields: dict[str, Any] = self.fields if self.first_fields is None else self.first_fields
        return fields

    @property
    def was_unidentified(self) -> bool:
        """Say whether the patient was enrolled without being identified."""
        return self.unidentified or self.identified_at is not None

    @property
    def present_eligibility(self) -> dict[str, bool]:
        answers: dict[str, bool] = (
            self.eligibility if self.corrected_eligibility is None else self.corrected_eligibility
        )
        return answers


class IdCounter(models.Model):
    """The last number in one series of issued patient IDs: a site's, the trial's, or the temporary ones."""

    trial = models.ForeignKey(Trial, models.PROTECT, related_name="id_counters", db_index=False)
    series = models.CharField(max_length=32)
    last = models.PositiveIntegerField(default=0)
    mark = models.CharField(max_length=8, blank=True, help_text="The trial's `id_mark` at that time.")
    outgrown = models.CharField(
        max_length=40, blank=True, help_text="The pattern whose digits the coordinators know to have run out."
    )

    class Meta:
        constraints = [models.UniqueConstraint(fields=["trial", "series"], name="id_series_is_unique")]

    def __str__(self) -> str:
        return f"{self.series}: {self.last}"


class FormerId(models.Model):
    """A patient ID that a correction took from a patient. It is never issued."""

    hashed = models.CharField(max_length=64, primary_key=True, help_text="The keyed hash of the ID's key.")

    def __str__(self) -> str:
        return self.hashed


class Event(models.Model):
    """Something that happened to a patient after randomization. It never says who the patient is."""

    class Kind(models.TextChoices):
        IN_ERROR = "in_error", "Marked as randomized in error"
        WITHDRAWN = "withdrawn", "Withdrawn"
        CORRECTED = "corrected", "Corrected"
        CONSENT = "consent", "Consent or treatment recorded"
        UNBLINDED = "unblinded", "Unblinded"
        ERASED = "erased", "Identifying details erased"

    patient = models.ForeignKey(Patient, models.PROTECT, related_name="events")
    kind = models.CharField(max_length=16, choices=Kind)
    at = models.DateTimeField()
    by = models.ForeignKey(Person, models.PROTECT, db_index=False)
    reason = models.TextField(blank=True, help_text="With the patient's identifying details masked.")
    reason_is_hidden = models.BooleanField(db_default=False, help_text="From blinded members.")
    changes = models.JSONField(default=dict, help_text="For each field, its old and its new value.")
    shown_to = models.TextField(blank=True, help_text="The treating doctor whom an unblinding named.")

    class Meta:
        ordering = ["id"]
        constraints = [AppendOnly(name="events_are_append_only")]
        indexes = [models.Index(fields=["at"], condition=models.Q(kind="unblinded"), name="event_unblinded")]

    def __str__(self) -> str:
        return self.get_kind_display()


class Particulars(models.Model):
    """The part of an event that can identify the patient, kept apart so that it can be erased."""

    event = models.OneToOneField(Event, models.PROTECT, primary_key=True)
    reason = models.TextField(blank=True, help_text="As it was typed.")
    changes = models.JSONField(default=dict)

    def __str__(self) -> str:
        return f"Particulars of event {self.pk}"


class DoctorsLink(models.Model):
    """A link that shows one patient's arm, once, to the treating doctor whom an unblinding named."""

    event = models.OneToOneField(Event, models.PROTECT, primary_key=True, related_name="link")
    digest = models.CharField(max_length=64, unique=True)
    email = models.EmailField(blank=True)
    opened_at = models.DateTimeField(null=True)
    visit = models.CharField(max_length=64, blank=True, help_text="The hash of the form that opened it.")

    def __str__(self) -> str:
        return f"Link of event {self.pk}"


class Dispensing(models.Model):
    """A record of what was dispensed to a patient at one visit, in a trial without kits.

    A correction or a cancellation is a new record, which `replaces` the old one.
    """

    class Status(models.TextChoices):
        DISPENSED = "dispensed", "Dispensed"
        NOT_DISPENSED = "not_dispensed", "Not dispensed"
        CANCELLED = "cancelled", "Cancelled"

    trial = models.ForeignKey(Trial, models.PROTECT, related_name="dispensings", db_index=False)
    patient = models.ForeignKey(Patient, models.PROTECT, related_name="dispensings", db_index=False)
    number = models.PositiveIntegerField(help_text="Among the patient's records.")
    site = models.ForeignKey(Site, models.PROTECT, db_index=False, help_text="The patient's, at that time.")
    status = models.CharField(max_length=16, choices=Status)
    visit = models.PositiveSmallIntegerField()
    period = models.PositiveSmallIntegerField(null=True, help_text="In a crossover.")
    dispensed_at = models.DateTimeField(null=True)
    replaces = models.OneToOneField("self", models.PROTECT, null=True, related_name="replacement")
    at = models.DateTimeField(help_text="When it was recorded.")
    by = models.ForeignKey(Person, models.PROTECT, related_name="+", db_index=False)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["patient", "number"], name="dispensing_number_is_unique"),
            AppendOnly(name="dispensings_are_append_only"),
        ]
        indexes = [models.Index(fields=["trial", "at"], name="dispensing_recorded")]

    def __str__(self) -> str:
        return f"dispensing record {self.number}"


class DispensingText(models.Model):
    """What was typed with a record of dispensing, kept apart so that it can be erased."""

    dispensing = models.OneToOneField(Dispensing, models.PROTECT, primary_key=True, related_name="text")
    batch = models.TextField(blank=True)
    quantity = models.TextField(blank=True)
    note = models.TextField(blank=True)
    reason = models.TextField(blank=True, help_text="For a correction or a cancellation.")

    def __str__(self) -> str:
        return f"Text of dispensing {self.pk}"


class Announced(models.Model):
    """How many of a trial's allocations its members have had notices of."""

    trial = models.OneToOneField(
        Trial, models.PROTECT, primary_key=True, related_name="allocations_announced"
    )
    number = models.PositiveIntegerField(default=0)

    def __str__(self) -> str:
        return f"{self.number} announced"


class Screening(models.Model):
    """A patient who was not enrolled. They may be enrolled later."""

    class Outcome(models.TextChoices):
        INELIGIBLE = "ineligible"
        CAP_REACHED = "cap_reached"

    trial = models.ForeignKey(Trial, models.PROTECT, related_name="screenings", db_index=False)
    number = models.PositiveIntegerField()
    at = models.DateTimeField()
    site = models.ForeignKey(Site, models.PROTECT)
    identifier = models.CharField(max_length=64)
    key = models.TextField()
    reasons = models.JSONField(
        help_text="For each answer that ruled the patient out: code, question, answer."
    )
    outcome = models.CharField(
        max_length=16, choices=Outcome, default=Outcome.INELIGIBLE, db_default="ineligible"
    )
    caps = models.JSONField(default=list, db_default=[], help_text="The caps that were full, in words.")
    out_of_range = models.JSONField(
        default=list, db_default=[], help_text="The factors whose number was outside its range."
    )
    request_key = models.CharField(
        max_length=64, blank=True, db_default="", help_text="As a patient's, if there is no identifier."
    )
    screened_by = models.ForeignKey(Person, models.PROTECT)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["trial", "number"], name="screening_number_is_unique")]
        indexes = [
            models.Index(fields=["trial", "key"], name="screening_identifier"),
            models.Index(
                fields=["request_key"], condition=~models.Q(request_key=""), name="screening_request_key"
            ),
        ]

    def __str__(self) -> str:
        return f"screening {self.number}"
