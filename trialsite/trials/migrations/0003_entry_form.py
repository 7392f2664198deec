"""Stores the enrolment form's new parts and its versions, and allows the role of assessor."""

import django.db.models.deletion
from django.conf import settings
from django.db import migrations, models

import trialsite.append_only


class Migration(migrations.Migration):
    dependencies = [
        ("trials", "0002_unblinded_roles"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.AddField(
            model_name="trial",
            name="id_mark",
            field=models.CharField(
                max_length=8,
                blank=True,
                db_default="",
                help_text="It ends each patient ID issued since a restore.",
            ),
        ),
        migrations.AddField(
            model_name="trial",
            name="first_id_number",
            field=models.PositiveIntegerField(
                default=1, db_default=1, help_text="No patient ID is issued with a lower number."
            ),
        ),
        migrations.AddField(
            model_name="trial",
            name="cap_counts",
            field=models.JSONField(
                db_default={}, default=dict, help_text="The patients under each cap's code."
            ),
        ),
        migrations.AddField(
            model_name="trial",
            name="removed_fields",
            field=models.JSONField(db_default=[], default=list, help_text="They may still have answers."),
        ),
        migrations.AddField(
            model_name="trial",
            name="caps",
            field=models.JSONField(db_default=[], default=list),
        ),
        migrations.AddField(
            model_name="trial",
            name="fields",
            field=models.JSONField(db_default=[], default=list),
        ),
        migrations.AddField(
            model_name="trial",
            name="form_version",
            field=models.PositiveIntegerField(db_default=0, default=0, help_text="0 in a draft."),
        ),
        migrations.AddField(
            model_name="trial",
            name="identifiers",
            field=models.JSONField(null=True),
        ),
        migrations.AlterField(
            model_name="membership",
            name="role",
            field=models.CharField(
                choices=[
                    ("coordinator", "Coordinator"),
                    ("investigator", "Investigator"),
                    ("clerk", "Clerk"),
                    ("pharmacist", "Pharmacist"),
                    ("statistician", "Statistician"),
                    ("monitor", "Monitor"),
                    ("assessor", "Assessor"),
                ],
                max_length=16,
            ),
        ),
        migrations.CreateModel(
            name="FormVersion",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("version", models.PositiveIntegerField()),
                (
                    "first_number",
                    models.PositiveIntegerField(help_text="The next randomization number at that time."),
                ),
                ("at", models.DateTimeField()),
                ("reason", models.TextField(blank=True)),
                ("content", models.JSONField(help_text="What `Trial.stored_form` gave.")),
                (
                    "size",
                    models.PositiveIntegerField(
                        default=0, help_text="The bytes of `content`, or 0 if it was rebuilt."
                    ),
                ),
                (
                    "by",
                    models.ForeignKey(
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                (
                    "trial",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="form_versions",
                        to="trials.trial",
                    ),
                ),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(fields=("trial", "version"), name="form_version_is_unique"),
                    trialsite.append_only.AppendOnly(name="form_versions_are_append_only"),
                ],
            },
        ),
    ]
