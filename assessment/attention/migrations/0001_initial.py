import django.db.models.deletion
from django.conf import settings
from django.db import migrations, models

import trialsite.append_only


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("registry", "0004_entry_form"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="Review",
            fields=[
                (
                    "event",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.PROTECT,
                        primary_key=True,
                        serialize=False,
                        to="registry.event",
                    ),
                ),
                ("at", models.DateTimeField()),
                (
                    "by",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
            ],
            options={
                "constraints": [trialsite.append_only.AppendOnly(name="reviews_are_append_only")],
            },
        ),
    ]
