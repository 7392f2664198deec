"""Indexes patient IDs by how they look."""

from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("registry", "0001_initial")]

    operations = [
        migrations.AddIndex(
            model_name="patient",
            index=models.Index(
                models.Func(
                    models.F("key"),
                    models.Value(
                        " _\u02d7\u0640\u2010\u2012\u2013\u2014\u2015\u2043\u2212\u2500\u30fc"
                        "\u2044\u2215\u03b1\u0430\u03b2\u0432\u0441\u03b5\u0435\u03b7\u043d\u0131\u03b9"
                        "\u0456\u0458\u03ba\u043a\u03bc\u043c\u03bd\u03c1\u0440\u0455\u03c4\u0442\u03c7"
                        "\u0445\u03c5\u0443\u03b6o\u03bf\u043e\u0660\u06f0\u0661\u06f1\u0662\u06f2"
                        "\u0663\u06f3\u0664\u06f4\u0665\u06f5\u0666\u06f6\u0667\u06f7\u0668\u06f8\u0669"
                        "\u06f9\u034f\u115f\u1160\u2800\ufe00\ufe01\ufe02\ufe03\ufe04\ufe05\ufe06\ufe07"
                        "\ufe08\ufe09\ufe0a\ufe0b\ufe0c\ufe0d\ufe0e\ufe0f"
                    ),
                    models.Value("-------------//aabbceehhiiijkkmmnppsttxxyyz00000112233445566778899"),
                    function="translate",
                    output_field=models.TextField(),
                ),
                name="patient_look",
            ),
        ),
    ]
