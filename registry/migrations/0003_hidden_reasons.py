"""Stores whether an event's reason is hidden from blinded members."""

from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("registry", "0002_patient_look")]

    operations = [
        migrations.AddField(
            model_name="event",
            name="reason_is_hidden",
            field=models.BooleanField(db_default=False, help_text="From blinded members."),
        ),
    ]
