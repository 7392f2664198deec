import django.db.models.deletion
from django.conf import settings
from django.db import migrations, models

import trialsite.append_only


class Migration(migrations.Migration):
    dependencies = [
        ("randomization", "0002_recovery"),
        ("registry", "0004_entry_form"),
        ("trials", "0005_planned_dates"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="Dispensing",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("number", models.PositiveIntegerField(help_text="Among the patient's records.")),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("dispensed", "Dispensed"),
                            ("not_dispensed", "Not dispensed"),
                            ("cancelled", "Cancelled"),
                        ],
                        max_length=16,
                    ),
                ),
                ("visit", models.PositiveSmallIntegerField()),
                ("period", models.PositiveSmallIntegerField(help_text="In a crossover.", null=True)),
                ("dispensed_at", models.DateTimeField(null=True)),
                ("at", models.DateTimeField(help_text="When it was recorded.")),
            ],
        ),
        migrations.AddIndex(
            model_name="event",
            index=models.Index(
                condition=models.Q(("kind", "unblinded")), fields=["at"], name="event_unblinded"
            ),
        ),
        migrations.AddIndex(
            model_name="patient",
            index=models.Index(
                condition=models.Q(("unidentified", True)), fields=["trial"], name="patient_unidentified"
            ),
        ),
        migrations.CreateModel(
            name="DispensingText",
            fields=[
                (
                    "dispensing",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.PROTECT,
                        primary_key=True,
                        related_name="text",
                        serialize=False,
                        to="registry.dispensing",
                    ),
                ),
                ("batch", models.TextField(blank=True)),
                ("quantity", models.TextField(blank=True)),
                ("note", models.TextField(blank=True)),
                ("reason", models.TextField(blank=True, help_text="For a correction or a cancellation.")),
            ],
        ),
        migrations.AddField(
            model_name="dispensing",
            name="by",
            field=models.ForeignKey(
                db_index=False,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="+",
                to=settings.AUTH_USER_MODEL,
            ),
        ),
        migrations.AddField(
            model_name="dispensing",
            name="patient",
            field=models.ForeignKey(
                db_index=False,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="dispensings",
                to="registry.patient",
            ),
        ),
        migrations.AddField(
            model_name="dispensing",
            name="replaces",
            field=models.OneToOneField(
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="replacement",
                to="registry.dispensing",
            ),
        ),
        migrations.AddField(
            model_name="dispensing",
            name="site",
            field=models.ForeignKey(
                db_index=False,
                help_text="The patient's, at that time.",
                on_delete=django.db.models.deletion.PROTECT,
                to="trials.site",
            ),
        ),
        migrations.AddField(
            model_name="dispensing",
            name="trial",
            field=models.ForeignKey(
                db_index=False,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="dispensings",
                to="trials.trial",
            ),
        ),
        migrations.AddIndex(
            model_name="dispensing",
            index=models.Index(fields=["trial", "at"], name="dispensing_recorded"),
        ),
        migrations.AddConstraint(
            model_name="dispensing",
            constraint=models.UniqueConstraint(
                fields=("patient", "number"), name="dispensing_number_is_unique"
            ),
        ),
        migrations.AddConstraint(
            model_name="dispensing",
            constraint=trialsite.append_only.AppendOnly(name="dispensings_are_append_only"),
        ),
    ]
