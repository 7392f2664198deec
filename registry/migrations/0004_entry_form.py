"""Stores what the enrolment form's new parts need to know about patients, their IDs and screenings."""

import django.db.models.deletion
from django.conf import settings
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("randomization", "0002_recovery"),
        ("registry", "0003_hidden_reasons"),
        ("trials", "0004_form_versions_of_earlier_trials"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="FormerId",
            fields=[
                (
                    "hashed",
                    models.CharField(
                        help_text="The keyed hash of the ID's key.",
                        max_length=64,
                        primary_key=True,
                        serialize=False,
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="IdCounter",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("series", models.CharField(max_length=32)),
                ("last", models.PositiveIntegerField(default=0)),
                (
                    "mark",
                    models.CharField(
                        blank=True, help_text="The trial's `id_mark` at that time.", max_length=8
                    ),
                ),
                (
                    "outgrown",
                    models.CharField(
                        blank=True,
                        help_text="The pattern whose digits the coordinators know to have run out.",
                        max_length=40,
                    ),
                ),
            ],
        ),
        migrations.AddField(
            model_name="patient",
            name="corrected_eligibility",
            field=models.JSONField(
                help_text="The answer to each criterion, once a correction has changed that of a rule.",
                null=True,
            ),
        ),
        migrations.AddField(
            model_name="patient",
            name="erased_answers",
            field=models.JSONField(
                db_default=[],
                default=list,
                help_text="The places of the answers whose value as randomized was erased.",
            ),
        ),
        migrations.AddField(
            model_name="patient",
            name="fields",
            field=models.JSONField(db_default={}, default=dict, help_text="The fields that were answered."),
        ),
        migrations.AddField(
            model_name="patient",
            name="first_fields",
            field=models.JSONField(help_text="The fields as randomized, once one is corrected.", null=True),
        ),
        migrations.AddField(
            model_name="patient",
            name="first_timezone",
            field=models.CharField(
                blank=True,
                db_default="",
                help_text="The site's. Release 0.1.0 did not store it.",
                max_length=64,
            ),
        ),
        migrations.AddField(
            model_name="patient",
            name="id_origin",
            field=models.CharField(
                choices=[("typed", "Typed"), ("issued", "Issued"), ("temporary", "Temporary")],
                db_default="typed",
                default="typed",
                help_text="Of the identifier as randomized.",
                max_length=16,
            ),
        ),
        migrations.AddField(
            model_name="patient",
            name="identified_at",
            field=models.DateTimeField(
                help_text="When a patient who was enrolled unidentified was named.", null=True
            ),
        ),
        migrations.AddField(
            model_name="patient",
            name="request_key",
            field=models.CharField(
                blank=True,
                db_default="",
                help_text="The keyed hash of the enrolment's request key.",
                max_length=64,
            ),
        ),
        migrations.AddField(
            model_name="patient",
            name="unidentified",
            field=models.BooleanField(db_default=False, default=False, help_text="Until they are named."),
        ),
        migrations.AddField(
            model_name="screening",
            name="caps",
            field=models.JSONField(
                db_default=[], default=list, help_text="The caps that were full, in words."
            ),
        ),
        migrations.AddField(
            model_name="screening",
            name="out_of_range",
            field=models.JSONField(
                db_default=[], default=list, help_text="The factors whose number was outside its range."
            ),
        ),
        migrations.AddField(
            model_name="screening",
            name="outcome",
            field=models.CharField(
                choices=[("ineligible", "Ineligible"), ("cap_reached", "Cap Reached")],
                db_default="ineligible",
                default="ineligible",
                max_length=16,
            ),
        ),
        migrations.AddField(
            model_name="screening",
            name="request_key",
            field=models.CharField(
                blank=True,
                db_default="",
                help_text="As a patient's, if there is no identifier.",
                max_length=64,
            ),
        ),
        migrations.AlterField(
            model_name="patient",
            name="eligibility",
            field=models.JSONField(help_text="The answer to each criterion, as randomized."),
        ),
        migrations.AddIndex(
            model_name="patient",
            index=models.Index(
                condition=models.Q(("request_key", ""), _negated=True),
                fields=["request_key"],
                name="patient_request_key",
            ),
        ),
        migrations.AddIndex(
            model_name="screening",
            index=models.Index(
                condition=models.Q(("request_key", ""), _negated=True),
                fields=["request_key"],
                name="screening_request_key",
            ),
        ),
        migrations.AddField(
            model_name="idcounter",
            name="trial",
            field=models.ForeignKey(
                db_index=False,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="id_counters",
                to="trials.trial",
            ),
        ),
        migrations.AddConstraint(
            model_name="idcounter",
            constraint=models.UniqueConstraint(fields=("trial", "series"), name="id_series_is_unique"),
        ),
    ]
