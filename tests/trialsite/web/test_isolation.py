"""A value on a page cannot change the direction in which anything else is read."""

import pytest
from django import forms
from django.template import Context, Engine

OVERRIDE = "\u202e"
ARABIC = "\u0639\u0645\u0627\u0646"
ISOLATED = f"\u2068{ARABIC}\u2069"


@pytest.fixture
def render(tmp_path):
    def render(source, name="page.html", **values):
        (tmp_path / name).write_text(source)
        loaders = ["trialsite.web.isolation.Loader"]
        engine = Engine(dirs=[tmp_path], loaders=loaders, builtins=["trialsite.web.tags"])
        return engine.get_template(name).render(Context(values))

    return render


@pytest.mark.parametrize(
    ("value", "shown"),
    [
        (f"{OVERRIDE}21-P", "21-P"),
        ("\u200f12\u200f-\u200f01", "12-01"),
        (ARABIC, ISOLATED),
        (f"\u2069{ARABIC}{OVERRIDE}", ISOLATED),
        (f"<b>{OVERRIDE}\xe9", "&lt;b&gt;\xe9"),
        (12, "12"),
    ],
)
def test_a_value_in_the_text_loses_its_controls_and_is_set_apart(render, value, shown):
    assert render("<p>{{ value }} 10 mg</p>", value=value) == f"<p>{shown} 10 mg</p>"


def test_what_is_sent_back_or_copied_stays_as_it_is(render):
    value = f"{OVERRIDE}{ARABIC}"
    source = (
        '<input {% if 2 > 1 %}value="{{ value }}"{% endif %}><textarea>\n{{ value }}</textarea>{{ value }}'
    )
    assert render(source, value=value) == f'<input value="{value}"><textarea>\n{value}</textarea>{ISOLATED}'
    assert render("{{ value }}", "code.txt", value=value) == value


def test_a_choice_loses_the_override_in_its_label_but_not_in_its_value(render):
    class Sites(forms.Form):
        site = forms.ChoiceField(choices=[(f"{OVERRIDE}21", f"{OVERRIDE}21")])

    assert f'<option value="{OVERRIDE}21">21</option>' in render("{{ form.site }}", form=Sites())


def test_a_value_stays_set_apart_inside_other_markup(render):
    source = '{% table "Sites" %}{{ value }}{% endtable %}'
    inner = render(source, value=ARABIC)
    assert ISOLATED in render("{{ inner }}", inner=inner)
