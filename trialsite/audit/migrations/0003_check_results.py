from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("audit", "0002_signed_entries"),
    ]

    operations = [
        migrations.CreateModel(
            name="Result",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("chain", models.BigIntegerField(help_text="The trial's id.")),
                (
                    "checker",
                    models.CharField(
                        choices=[
                            ("nightly", "the nightly check"),
                            ("command", "the person who runs the server"),
                        ],
                        max_length=8,
                    ),
                ),
                ("at", models.DateTimeField(help_text="When the check began.")),
                ("entries", models.PositiveIntegerField(help_text="The length of the chain at that time.")),
                (
                    "had_checkpoint",
                    models.BooleanField(help_text="Without one, a chain that was cut short looks whole."),
                ),
                (
                    "fault",
                    models.TextField(blank=True, help_text="Empty if the trail is intact. It names no arm."),
                ),
                (
                    "signature",
                    models.CharField(help_text="The keyed hash of the other columns.", max_length=64),
                ),
            ],
        ),
        migrations.AddIndex(
            model_name="entry",
            index=models.Index(
                condition=models.Q(("action__in", ["replay held", "replay failed", "replay broke off"])),
                fields=["chain", "sequence"],
                name="replay_entries",
            ),
        ),
        migrations.AddIndex(
            model_name="entry",
            index=models.Index(
                condition=models.Q(
                    ("action__in", ["trial resumed", "trial reconciled", "site changed", "sites added"])
                ),
                fields=["chain", "sequence"],
                name="restart_entries",
            ),
        ),
        migrations.AddIndex(
            model_name="entry",
            index=models.Index(
                condition=models.Q(("action", "kit refused")), fields=["chain", "at"], name="kit_refusals"
            ),
        ),
        migrations.AddConstraint(
            model_name="result",
            constraint=models.UniqueConstraint(fields=("chain", "checker"), name="one_result_a_checker"),
        ),
    ]
