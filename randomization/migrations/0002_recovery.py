import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("randomization", "0001_initial"),
    ]

    operations = [
        migrations.CreateModel(
            name="Recovery",
            fields=[
                (
                    "allocation",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.PROTECT,
                        primary_key=True,
                        serialize=False,
                        to="randomization.allocation",
                    ),
                ),
                (
                    "series",
                    models.PositiveSmallIntegerField(
                        help_text="Of its code, if the secret gave that.", null=True
                    ),
                ),
                (
                    "original_number",
                    models.PositiveIntegerField(help_text="If the code tells it.", null=True),
                ),
                (
                    "arm_check",
                    models.CharField(
                        choices=[
                            ("replayed", "Checked by Trialsite"),
                            ("confirmed", "Confirmed by the person who entered it"),
                            ("unchecked", "Not checked"),
                            ("differs", "Found later to differ from what Trialsite calculates"),
                            ("overruled", "Entered although it differs from what Trialsite calculates"),
                        ],
                        max_length=16,
                    ),
                ),
            ],
        ),
    ]
