import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("kits", "0002_stopped_arm"),
        ("trials", "0005_planned_dates"),
    ]

    operations = [
        migrations.AddField(
            model_name="policy",
            name="cover_days",
            field=models.PositiveSmallIntegerField(db_default=28, default=28),
        ),
        migrations.AddField(
            model_name="policy",
            name="delivery_days",
            field=models.PositiveSmallIntegerField(db_default=7, default=7),
        ),
        migrations.AddField(
            model_name="policy",
            name="kits_per_patient",
            field=models.PositiveSmallIntegerField(db_default=1, default=1),
        ),
        migrations.AddField(
            model_name="policy",
            name="visit_days",
            field=models.PositiveSmallIntegerField(db_default=28, default=28),
        ),
        migrations.CreateModel(
            name="Resupply",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("number", models.PositiveIntegerField()),
                ("at", models.DateTimeField()),
                (
                    "request_digest",
                    models.CharField(help_text="By which a repeated request is known.", max_length=64),
                ),
                (
                    "trial",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="resupplies",
                        to="trials.trial",
                    ),
                ),
            ],
        ),
        migrations.AddField(
            model_name="shipment",
            name="resupply",
            field=models.ForeignKey(
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="shipments",
                to="kits.resupply",
            ),
        ),
        migrations.AddConstraint(
            model_name="resupply",
            constraint=models.UniqueConstraint(fields=("trial", "number"), name="resupply_number_is_unique"),
        ),
    ]
