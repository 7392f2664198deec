from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("trials", "0004_form_versions_of_earlier_trials"),
    ]

    operations = [
        migrations.AddField(
            model_name="site",
            name="opened_on",
            field=models.DateField(help_text="The day on which it was ready to recruit.", null=True),
        ),
        migrations.AddField(
            model_name="site",
            name="planned_opening",
            field=models.DateField(null=True),
        ),
        migrations.AddField(
            model_name="trial",
            name="planned_end",
            field=models.DateField(help_text="The planned last day of recruitment.", null=True),
        ),
    ]
