"""The stored kits, with their packing runs, shipments and handouts."""

from datetime import date, timedelta
from zoneinfo import ZoneInfo

from django.contrib.postgres.fields import ArrayField
from django.db import models
from django.db.models.functions import Upper
from django.utils import timezone

from randomization.models import Allocation
from trialsite.append_only import AppendOnly
from trialsite.trials.models import Site, Trial


def today_at(site: Site | None) -> date:
    """Give today's date in the site's time zone. The depot has no time zone, so it uses UTC."""
    zone = ZoneInfo(site.timezone if site else "UTC")
    return timezone.now().astimezone(zone).date()


class Policy(models.Model):
    """A trial's settings for kits. `stock.Limits` and `resupply.settings.ResupplySettings` describe them."""

    trial = models.OneToOneField(Trial, models.PROTECT, primary_key=True)
    low_stock = models.PositiveIntegerField(default=2)
    expiry_days = models.PositiveSmallIntegerField(default=30)
    days_of_use = models.PositiveSmallIntegerField(default=0)
    delivery_days = models.PositiveSmallIntegerField(default=7, db_default=7)
    cover_days = models.PositiveSmallIntegerField(default=28, db_default=28)
    kits_per_patient = models.PositiveSmallIntegerField(default=1, db_default=1)
    visit_days = models.PositiveSmallIntegerField(default=28, db_default=28)

    def __str__(self) -> str:
        return f"Kit policy of {self.trial}"

    @classmethod
    def of(cls, trial: Trial) -> "Policy":
        """Give the trial's policy, or an unsaved one with the defaults if it has none."""
        return cls.objects.filter(trial=trial).first() or cls(trial=trial)

    def good_until(self, site: Site | None) -> date:
        """Give the earliest expiry date that a kit can have and still be handed out today."""
        return today_at(site) + timedelta(days=self.days_of_use)


class Run(models.Model):
    """A packing run: the kits that were generated or uploaded together."""

    trial = models.ForeignKey(Trial, models.PROTECT, related_name="kit_runs", db_index=False)
    number = models.PositiveIntegerField()
    at = models.DateTimeField()
    arms = models.JSONField(help_text="The names that its arms' codes stood for.")
    removed = models.BooleanField(default=False)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["trial", "number"], name="run_number_is_unique")]

    def __str__(self) -> str:
        return f"packing run {self.number}"


class Resupply(models.Model):
    """Shipments to several sites that were sent in one act."""

    trial = models.ForeignKey(Trial, models.PROTECT, related_name="resupplies", db_index=False)
    number = models.PositiveIntegerField()
    at = models.DateTimeField()
    request_digest = models.CharField(max_length=64, help_text="By which a repeated request is known.")

    class Meta:
        constraints = [models.UniqueConstraint(fields=["trial", "number"], name="resupply_number_is_unique")]

    def __str__(self) -> str:
        return f"resupply {self.number}"


class Shipment(models.Model):
    """Kits that were sent together from the depot to one site."""

    class Status(models.TextChoices):
        """Whether a shipment is still on the way, and otherwise how it ended."""

        SENT = "sent", "On the way"
        RECEIVED = "received"
        CANCELLED = "cancelled"

    trial = models.ForeignKey(Trial, models.PROTECT, related_name="shipments", db_index=False)
    number = models.PositiveIntegerField()
    site = models.ForeignKey(Site, models.PROTECT)
    codes = ArrayField(models.CharField(max_length=32), help_text="Sorted.")
    missing = ArrayField(models.CharField(max_length=32), default=list)
    pharmacy_only = models.BooleanField(help_text="Blinded members do not see it.")
    status = models.CharField(max_length=16, choices=Status, default=Status.SENT)
    sent_at = models.DateTimeField()
    ended_at = models.DateTimeField(null=True)
    resupply = models.ForeignKey(Resupply, models.PROTECT, null=True, related_name="shipments")

    class Meta:
        constraints = [models.UniqueConstraint(fields=["trial", "number"], name="shipment_number_is_unique")]

    def __str__(self) -> str:
        return f"shipment {self.number}"


class Kit(models.Model):
    """One coded pack of one arm's treatment."""

    class Status(models.TextChoices):
        """Where a kit is: in stock at a site or the depot, on the way to a site, or with a patient."""

        STOCK = "stock"
        TRANSIT = "transit"
        GIVEN = "given"

    # Further indexes on trial or site would tempt the planner away from `kits_on_the_shelf`.
    trial = models.ForeignKey(Trial, models.PROTECT, related_name="kits", db_index=False)
    run = models.ForeignKey(Run, models.PROTECT, related_name="kits")
    code = models.CharField(max_length=32)
    arm = models.CharField(max_length=64)
    batch = models.CharField(max_length=64)
    expires = models.DateField(help_text="The last day on which it may be used.")
    site = models.ForeignKey(Site, models.PROTECT, null=True, db_index=False, help_text="Null at the depot.")
    shipment = models.ForeignKey(Shipment, models.PROTECT, null=True, related_name="kits")
    status = models.CharField(max_length=8, choices=Status, default=Status.STOCK)
    quarantine = models.TextField(blank=True, help_text="Why it is held back, if it is.")
    held_with_batch = models.BooleanField(default=False)
    turn = models.FloatField(help_text="Random, so that an index can pick a kit by chance.")

    class Meta:
        constraints = [models.UniqueConstraint("trial", Upper("code"), name="kit_code_is_unique_in_any_case")]
        indexes = [
            models.Index(
                fields=["site", "arm", "turn"],
                condition=models.Q(status="stock", quarantine=""),
                name="kits_on_the_shelf",
            )
        ]

    def __str__(self) -> str:
        return f"kit {self.code}"


class Handout(models.Model):
    """The record that a kit was given to the patient of an allocation."""

    class Reason(models.TextChoices):
        """Why the kit that this one replaces could not be used."""

        DAMAGED = "damaged"
        LOST = "lost"
        UNUSABLE = "unusable", "Cannot be used for another reason"

    kit = models.OneToOneField(Kit, models.PROTECT)
    allocation = models.ForeignKey(Allocation, models.PROTECT, related_name="handouts")
    visit = models.PositiveSmallIntegerField()
    period = models.PositiveSmallIntegerField(null=True, help_text="In a crossover.")
    replaces = models.OneToOneField("self", models.PROTECT, null=True, related_name="replacement")
    reason = models.CharField(max_length=16, choices=Reason, blank=True)
    at = models.DateTimeField()

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["allocation", "visit"], condition=models.Q(replaces=None), name="one_kit_a_visit"
            ),
            AppendOnly(name="handouts_are_append_only"),
        ]

    def __str__(self) -> str:
        return f"{self.kit}, visit {self.visit}"


class StoppedArm(models.Model):
    """A closed arm whose patients get no more kits. The patients of any other closed arm go on."""

    trial = models.ForeignKey(Trial, models.PROTECT, related_name="stopped_arms", db_index=False)
    arm = models.CharField(max_length=64)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["trial", "arm"], name="arm_is_stopped_once")]

    def __str__(self) -> str:
        return f"Stopped arm of {self.trial}"


class Raised(models.Model):
    """A concern about stock that a pharmacist has been told of.

    The row is deleted when the concern ends, so that the concern is announced again if it comes back.
    """

    trial = models.ForeignKey(Trial, models.PROTECT, db_index=False)
    key = models.TextField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["trial", "key"], name="concern_is_announced_once")]

    def __str__(self) -> str:
        return self.key
