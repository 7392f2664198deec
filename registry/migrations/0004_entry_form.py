"""Stores what the enrolment form's new parts need to know about patients and screenings."""

from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("registry", "0003_hidden_reasons"),
    ]

    operations = [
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
            name="unidentified",
            field=models.BooleanField(db_default=False, default=False, help_text="Until they are named."),
        ),
        migrations.AlterField(
            model_name="patient",
            name="eligibility",
            field=models.JSONField(help_text="The answer to each criterion, as randomized."),
        ),
    ]
