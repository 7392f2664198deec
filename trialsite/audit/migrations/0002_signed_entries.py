from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("audit", "0001_initial")]

    operations = [
        migrations.AddIndex(
            model_name="entry",
            index=models.Index(
                condition=models.Q(("details__contains", '"signed":"')),
                fields=["chain", "sequence"],
                name="signed_entries",
            ),
        ),
    ]
