"""The stored side of allocation: schemes, running records, allocations, list entries and envelopes."""

from django.db import models

from trialsite.append_only import AppendOnly
from trialsite.trials.models import Site, Trial


class DraftMethod(models.Model):
    """The method chosen for a draft trial. Activation replaces it with the first `Scheme`."""

    trial = models.OneToOneField(Trial, models.PROTECT, primary_key=True)
    document = models.JSONField()

    def __str__(self) -> str:
        return f"Draft method of {self.trial}"


class Scheme(models.Model):
    """One version of the plan, with its sealed secret.

    Activation stores the first version. Each amendment or reconciliation stores another.
    """

    trial = models.ForeignKey(Trial, models.PROTECT, related_name="schemes")
    version = models.PositiveSmallIntegerField()
    plan = models.TextField(help_text="Arms, factors and method, as the very JSON that was committed to.")
    secret = models.BinaryField(help_text="Sealed.")
    commitment = models.CharField(max_length=64)
    at = models.DateTimeField()
    reason = models.TextField(blank=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["trial", "version"], name="scheme_version_is_unique"),
            AppendOnly(name="schemes_are_append_only"),
        ]

    def __str__(self) -> str:
        return f"{self.trial}, version {self.version}"


class RunningRecord(models.Model):
    """A sealed record of a method's counts or list position.

    Allocations keep these records up to date, so that no enrolment has to read the history.
    """

    trial = models.ForeignKey(Trial, models.PROTECT, db_index=False)
    key = models.CharField(max_length=64, help_text="The hash of the method's key, which has no set length.")
    value = models.BinaryField(help_text="Sealed.")

    class Meta:
        constraints = [models.UniqueConstraint(fields=["trial", "key"], name="running_record_is_unique")]

    def __str__(self) -> str:
        return self.key


class Allocation(models.Model):
    """The arm given to one patient, with the site and levels that it was given for.

    `number` is the randomization number, and `code` is the treatment code. Nothing here identifies the
    patient.
    """

    class Source(models.TextChoices):
        """How an allocation was made: by the method, from an envelope, or by hand during an outage."""

        METHOD = "method", "Online"
        ENVELOPE = "envelope", "By envelope"
        OFFLINE = "offline", "Offline"

    trial = models.ForeignKey(Trial, models.PROTECT, related_name="allocations", db_index=False)
    scheme = models.ForeignKey(Scheme, models.PROTECT, db_index=False)
    number = models.PositiveIntegerField()
    source = models.CharField(max_length=8, choices=Source, default=Source.METHOD)
    at = models.DateTimeField(
        help_text="When the arm was drawn or opened, which can be before it was entered."
    )
    site = models.ForeignKey(Site, models.PROTECT, db_index=False)
    levels = models.JSONField(help_text="As randomized, without the site.")
    arm = models.CharField(max_length=64)
    periods = models.JSONField(help_text="In a crossover, the arm of each period; `arm` is the first.")
    code = models.CharField(max_length=64)
    working = models.BinaryField(help_text="Sealed.")

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["trial", "number"], name="allocation_number_is_unique"),
            models.UniqueConstraint(fields=["trial", "code"], name="allocation_code_is_unique"),
            AppendOnly(name="allocations_are_append_only"),
        ]

    def __str__(self) -> str:
        return f"Allocation {self.number}"


class Recovery(models.Model):
    """An allocation that a restore lost, and that was entered again with its original treatment code."""

    class ArmCheck(models.TextChoices):
        """What is known about the arm that was entered. It can change when earlier patients are entered."""

        REPLAYED = "replayed", "Checked by Trialsite"
        CONFIRMED = "confirmed", "Confirmed by the person who entered it"
        UNCHECKED = "unchecked", "Not checked"
        DIFFERS = "differs", "Found later to differ from what Trialsite calculates"
        OVERRULED = "overruled", "Entered although it differs from what Trialsite calculates"

    allocation = models.OneToOneField(Allocation, models.PROTECT, primary_key=True)
    series = models.PositiveSmallIntegerField(null=True, help_text="Of its code, if the secret gave that.")
    original_number = models.PositiveIntegerField(null=True, help_text="If the code tells it.")
    arm_check = models.CharField(max_length=16, choices=ArmCheck)

    def __str__(self) -> str:
        return f"Recovery of allocation {self.pk}"

    @property
    def is_in_doubt(self) -> bool:
        return self.arm_check in (self.ArmCheck.DIFFERS, self.ArmCheck.OVERRULED)


class ListPart(models.Model):
    """One upload of a list made elsewhere. Each extension of the list is another part."""

    trial = models.ForeignKey(Trial, models.PROTECT, related_name="list_parts")
    basis = models.CharField(max_length=64, help_text="The hash of the arms and strata that it was made for.")
    counts_from = models.PositiveSmallIntegerField(help_text="The version with which its list began.")
    sizes = models.JSONField(help_text="The number of entries in each stratum.")
    content = models.BinaryField(help_text="Sealed.")
    commitment = models.CharField(max_length=64)
    at = models.DateTimeField()

    class Meta:
        ordering = ["id"]

    def __str__(self) -> str:
        return self.commitment


class ListEntry(models.Model):
    """One entry of a `ListPart`, sealed separately so that an enrolment opens only the entry it uses."""

    part = models.ForeignKey(ListPart, models.CASCADE)
    key = models.CharField(max_length=64, unique=True, help_text="The hash of trial, stratum and position.")
    value = models.BinaryField(help_text="Sealed.")

    def __str__(self) -> str:
        return self.key


class Envelope(models.Model):
    """A numbered paper envelope in one of a site's stacks.

    The row holds no arm. The arm is calculated from the secret, the stack and the position in the stack.
    """

    trial = models.ForeignKey(Trial, models.PROTECT, related_name="envelopes", db_index=False)
    scheme = models.ForeignKey(Scheme, models.PROTECT, db_index=False)
    number = models.PositiveIntegerField()
    batch = models.PositiveIntegerField()
    site = models.ForeignKey(Site, models.PROTECT)
    levels = models.JSONField(help_text="Those of its stratum, without the site.")
    stack = models.TextField(help_text="The name of its list's stream.")
    position = models.PositiveIntegerField()
    made_at = models.DateTimeField()
    allocation = models.OneToOneField(Allocation, models.PROTECT, null=True)
    void_reason = models.TextField(blank=True)

    class Meta:
        ordering = ["number"]
        constraints = [models.UniqueConstraint(fields=["trial", "number"], name="envelope_number_is_unique")]

    def __str__(self) -> str:
        return f"envelope {self.number}"


class Alert(models.Model):
    """The first time that a site's imbalance reached the method's `site_alert`.

    It gets no trail entry, because blinded people read the trail.
    """

    site = models.OneToOneField(Site, models.PROTECT)
    allocation = models.ForeignKey(Allocation, models.PROTECT)
    imbalance = models.FloatField()

    def __str__(self) -> str:
        return f"Alert at {self.site}"
