"""Numbers each person's notices apart. Those that exist keep the ids that programs know them by."""

from django.conf import settings
from django.db import migrations, models

KEEP_IDS = """
UPDATE notices_notice SET number = id WHERE person_id IS NOT NULL;
INSERT INTO notices_inbox (person_id, last_number)
SELECT person_id, max(id) FROM notices_notice WHERE person_id IS NOT NULL GROUP BY person_id;
"""


class Migration(migrations.Migration):
    dependencies = [("notices", "0002_urgent_and_undelivered_mail")]

    operations = [
        migrations.CreateModel(
            name="Inbox",
            fields=[
                (
                    "person",
                    models.OneToOneField(
                        db_constraint=False,
                        on_delete=models.DO_NOTHING,
                        primary_key=True,
                        serialize=False,
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                ("last_number", models.BigIntegerField(default=0)),
            ],
        ),
        migrations.AddField(
            model_name="notice",
            name="number",
            field=models.BigIntegerField(
                help_text="Its id in the API, among its person's notices.", null=True
            ),
        ),
        migrations.RunSQL(KEEP_IDS, migrations.RunSQL.noop),
    ]
