"""Lets invitations and other mail that comes in bulk go after the rest."""

from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("notices", "0003_numbers_for_each_person")]

    operations = [
        migrations.RemoveIndex(model_name="notice", name="notices_in_turn"),
        migrations.AddField(
            model_name="notice",
            name="can_wait",
            field=models.BooleanField(db_default=False, help_text="Mailed after all others."),
        ),
        migrations.AddIndex(
            model_name="notice",
            index=models.Index(
                condition=models.Q(("due_at__isnull", False)),
                fields=["-urgent", "can_wait", "expires_at", "due_at"],
                name="notices_in_turn",
            ),
        ),
    ]
