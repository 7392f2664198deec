"""Every form goes through crispy and our pack, which keep text as text and lose no field."""

import ast
import html
import re
from collections import Counter

import pytest
from crispy_forms import bootstrap, layout
from crispy_forms.templatetags.crispy_forms_tags import CrispyFormNode
from crispy_forms.utils import render_crispy_form
from django import forms
from django.template import Context, Template, TemplateDoesNotExist
from django.test import Client

from randomization.forms.method import MethodForm
from tests.access.pages import every_kind_of_trial, first_page
from tests.access.rule import routes, rules
from tests.randomization.uploaded_lists.test_uploaded_trial import BY_SEX, answer, choose_file
from tests.registry.conduct.factories import born
from tests.registry.test_enrolment import FORM
from tests.support.factories import MINIMIZATION, PASSWORD, text_of
from tests.support.harness import ROOT
from tests.support.markup import Markup
from trialsite.cli import OWN_PACKAGES
from trialsite.web.forms import EditForm, FilterForm, Form, with_hint
from trialsite.web.layout import (
    Button,
    Details,
    Div,
    FieldGroup,
    FormActions,
    Heading,
    Hidden,
    Layout,
    MoreSettings,
    Paragraph,
)

AWKWARD = "{{ 42 }} {% x %} <b>"
# Inputs that belong to no Django form: the hidden value of a lone button, and a text to copy.
INPUTS_WITHOUT_A_FORM = {
    "conduct/doctors_link.html": 1,
    "kits/preview.html": 1,
    "saved_lists/copy.html": 1,
    "saved_lists/list.html": 1,
    "trials/sites_preview.html": 1,
}


class VisitForm(Form):
    version = forms.IntegerField(widget=forms.HiddenInput)
    name = forms.CharField(label="Name", help_text="In full.")
    ward = forms.ChoiceField(label="Ward", choices=[("a", "A")], widget=forms.RadioSelect)
    weight = forms.IntegerField(label="Weight", required=False, initial=1)


def rendered(form, helper=None):
    return render_crispy_form(form, helper, {"csrf_token": "token"})


def laid_out(form, *items):
    form.layout = lambda: Layout(*items)
    return rendered(form)


def test_text_stays_text_in_every_layout_object_and_part_of_a_field():
    form = Form()
    choices = [("a", AWKWARD), ("b", with_hint(AWKWARD, AWKWARD))]
    form.fields = {
        "text": forms.CharField(label=AWKWARD, help_text=AWKWARD),
        "box": forms.BooleanField(label=AWKWARD),
        "radios": forms.ChoiceField(label=AWKWARD, choices=choices, widget=forms.RadioSelect),
    }
    page = laid_out(
        form,
        Heading(AWKWARD),
        Paragraph(AWKWARD),
        Hidden("next", AWKWARD),
        Details(AWKWARD, "radios"),
        FieldGroup(AWKWARD),
        Div("box", aria_label=AWKWARD),
        MoreSettings("text"),
        FormActions(Button(AWKWARD, value=AWKWARD)),
    )
    assert page.count(html.escape(AWKWARD)) == 16
    assert "<b>" not in page


def test_the_error_summary_keeps_text_as_text():
    form = Form({})
    form.fields["text"] = forms.CharField(label=AWKWARD, error_messages={"required": AWKWARD})
    summary = Template("{{ form|as_crispy_errors }}").render(Context({"form": form}))
    assert summary.count(html.escape(AWKWARD)) == 2


def test_the_names_that_users_give_stay_text_on_the_pages(make_trial):
    trial = make_trial(
        MINIMIZATION,
        arms=[{"code": "A", "name": f"Arm {AWKWARD}"}, {"code": "B", "name": "Control"}],
        sites=[{"code": "1", "name": f"Site {AWKWARD}"}, {"code": "2", "name": "South"}],
        factors=[
            {"code": "sex", "name": f"Factor {AWKWARD}", "levels": ["F", "M"]},
            {"code": "age", "name": "Age", "cuts": [65]},
        ],
        eligibility=[{"code": "onset", "question": f"Question {AWKWARD}", "required_answer": True}],
    )
    draft = make_trial(BY_SEX, activate=False, code="DRAFT")
    choose_file(draft, f"arm,sex,Column {AWKWARD}\nA,F,F\nB,M,M\n".encode())
    columns = draft.page("statistician", "list/upload/columns/")
    answer(draft, "columns", factor0=2)
    pages = [
        (trial.page("investigator", "enrol/"), ["Site", "Factor", "Question"]),
        (trial.page("investigator", "enrol/", {}), ["Site", "Factor", "Question"]),
        (trial.page("investigator", "enrol/", FORM | {"patient_id": f"ID {AWKWARD}"}), ["ID"]),
        (trial.page("coordinator", "amend/"), ["Arm", "Factor"]),
        (trial.page("coordinator", "members/invite/"), ["Site"]),
        (columns, ["Column"]),
        (draft.page("statistician", "list/upload/values/"), ["Column"]),
        (Client().get("/sign-in/", {"next": f"/Next {AWKWARD}"}), ["Next"]),
    ]
    for page, names in pages:
        text = text_of(page)
        form = text[text.rindex("<form") :]
        assert "<b>" not in text
        for name in names:
            assert html.escape(f"{name} {AWKWARD}") in form


@pytest.mark.parametrize(
    "item", [layout.Fieldset("Text"), layout.Submit("go", "Text"), bootstrap.StrictButton("Text")]
)
def test_the_pack_has_no_template_for_the_objects_that_would_run_their_text(item):
    with pytest.raises(TemplateDoesNotExist):
        laid_out(Form(), item)


def test_only_the_shared_modules_import_crispy_and_only_what_takes_no_text():
    imported = set()
    for package in OWN_PACKAGES:
        for file in (ROOT / package).rglob("*.py"):
            source = file.read_text()
            if "import crispy_forms" in source or "from crispy_forms" in source:
                imported |= {(str(file.relative_to(ROOT)), name) for name in crispy_imports(source)}
    safe = ("Div", "Field", "FormActions", "Layout", "LayoutObject", "flatatt")
    allowed = {("trialsite/web/layout.py", name) for name in safe}
    assert imported == allowed | {("trialsite/web/forms.py", "FormHelper")}


def crispy_imports(source):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import | ast.ImportFrom) and "crispy_forms" in ast.unparse(node):
            yield from (alias.name for alias in node.names)


def test_a_field_that_the_layout_forgets_is_still_rendered():
    names = Markup(laid_out(VisitForm(), "ward")).field_names()
    assert sorted(names) == sorted(["csrfmiddlewaretoken", *VisitForm.base_fields])


@pytest.mark.parametrize(
    ("names", "message"), [(["nmae"], "Could not resolve"), (["name", "name"], "only be rendered once")]
)
def test_a_wrong_or_repeated_name_in_a_layout_is_an_error(names, message):
    with pytest.raises(Exception, match=message):
        laid_out(VisitForm(), *names)


def test_a_mistake_in_a_layout_is_not_swallowed():
    class Mistaken(VisitForm):
        def layout(self):
            return self.misspelt

    with pytest.raises(AttributeError, match="misspelt"):
        rendered(Mistaken())


def test_an_edit_form_sends_each_initial_value_once():
    class Editing(VisitForm, EditForm):
        pass

    form = Editing()
    names = Markup(rendered(form, form.fields_helper)).field_names()
    assert sorted(names) == sorted([*form.fields, *(f"initial-{name}" for name in form.fields)])


def test_a_check_page_sends_each_answer_again_once():
    sent = {"version": "2", "name": AWKWARD, "ward": "a", "weight": "3"}
    form = VisitForm(sent)
    inputs = Markup(rendered(form, form.hidden_helper)).tags
    assert [(tag["type"], tag["name"], tag["value"]) for _, tag in inputs] == [
        ("hidden", name, value) for name, value in sent.items()
    ]


def test_a_namesake_is_confirmed_by_a_box_that_starts_unticked(make_trial):
    trial = make_trial(collects_identity=True)
    identity = {"initials": "AB", "birth_date": born(71)}
    trial.enrol(**identity)
    page = trial.page("investigator", "enrol/", FORM | identity | {"patient_id": "Another"})
    boxes = [tag for tag in Markup(text_of(page)).all("input") if tag["type"] == "checkbox"]
    assert boxes == [{"type": "checkbox", "name": "different_patient"}]


def test_a_refused_activation_sends_the_present_digest_alone(draft):
    page = draft.page("coordinator", "activate/", {"reviewed": "stale", "password": PASSWORD})
    digests = [tag["value"] for tag in Markup(text_of(page)).all("input") if tag["name"] == "reviewed"]
    assert digests == [page.context["form"].digest]


def test_fields_keep_the_attributes_that_assistive_technology_reads():
    form = VisitForm({})
    page = Markup(rendered(form))
    inputs = {tag["name"]: tag for tag in page.all("input")}
    assert page.all("form") == [{"method": "post", "novalidate": None}]
    assert inputs["name"] == {
        "type": "text",
        "name": "name",
        "id": "id_name",
        "aria-invalid": "true",
        "aria-describedby": "id_name_helptext id_name_error",
    }
    assert page.all("fieldset") == [{"aria-describedby": "id_ward_error"}]
    assert {tag["id"] for tag in page.all("p")} == {"id_name_helptext", "id_name_error", "id_ward_error"}
    summary = Markup(Template("{{ form|as_crispy_errors }}").render(Context({"form": form})))
    assert [link["href"] for link in summary.all("a")] == [
        f"#{inputs[name]['id']}" for name in ("name", "ward")
    ]


def test_rendering_leaves_the_widgets_as_they_were():
    form = VisitForm({})
    assert rendered(form) == rendered(form)
    assert [field.widget.attrs for field in form.fields.values()] == [{}] * 4


def test_a_filter_puts_no_token_in_the_address():
    page = Markup(rendered(FilterForm()))
    assert page.all("form") == [{"class": "filter", "role": "search"}]
    assert page.field_names() == []


def test_a_form_with_a_file_can_send_it():
    form = Form()
    form.fields["file"] = forms.FileField()
    assert Markup(rendered(form)).all("form")[0]["enctype"] == "multipart/form-data"


@pytest.mark.parametrize(("weight", "is_open"), [("1", False), ("2", True), ("heavy", True)])
def test_more_settings_unfold_when_one_is_in_use_or_at_fault(weight, is_open):
    page = Markup(laid_out(VisitForm({"weight": weight}), MoreSettings("weight")))
    assert ("open" in page.all("details")[0]) == is_open


def test_more_settings_do_not_name_a_field_that_a_view_has_hidden(draft):
    form = MethodForm(trial=draft.model, way="permuted_blocks", current=None)
    form.fields["site_alert"].widget = forms.HiddenInput()
    assert "Site alert" not in rendered(form)


def test_rendering_a_form_again_compiles_no_template(trial, monkeypatch):
    """Compiling is what makes crispy slow, and what would run a user's text."""
    pages = [("investigator", "enrol/"), ("investigator", "enrol/", FORM), ("coordinator", "members/invite/")]
    for page in pages:
        trial.page(*page)
    monkeypatch.setattr(Template, "compile_nodelist", lambda template: pytest.fail(template.source))
    for page in pages:
        assert trial.page(*page).status_code == 200


def test_no_template_outside_the_pack_writes_a_form_or_a_field_itself():
    by_hand = re.compile(
        r"\{\{ *(form|field|search) *\}\}|\.as_(field_group|hidden|widget|p|div|ul|table)\b"
        r"|\bin form *%\}|\|(crispy|as_crispy_field)\b"
    )
    inputs = {}
    for file in (ROOT / "templates").rglob("*.html"):
        name = str(file.relative_to(ROOT / "templates"))
        if not name.startswith("forms/"):
            source = file.read_text()
            assert not by_hand.search(source), name
            if found := re.findall(r"<(?:input|select|textarea)\b", source):
                inputs[name] = len(found)
    assert inputs == INPUTS_WITHOUT_A_FORM


def test_every_page_renders_each_field_once_and_inside_crispy(make_trial, monkeypatch):
    monkeypatch.setattr("vl_convert.vegalite_to_svg", lambda *_, **__: '<svg width="9" height="9"></svg>')
    trials = every_kind_of_trial(make_trial)
    seen = watch_crispy(monkeypatch)
    declared = rules()
    for name, pattern, _ in routes():
        if pattern.endswith("/") and not pattern.startswith(("api/", "health/")):
            response = first_page(name, pattern, declared[name], trials)
            assert response.status_code in (200, 302, 405), name
    assert len(seen) > 50


def watch_crispy(monkeypatch):
    """Fail if a widget is rendered outside `{% crispy %}`, or if the tag loses or repeats a field.

    The set that it returns gathers the classes of the forms that were rendered.
    """
    seen = set()
    open_tags = []
    render_tag = CrispyFormNode.render
    render_widget = forms.BoundField.as_widget

    def checked_tag(node, context):
        form = context[node.form]
        open_tags.append(node)
        text = render_tag(node, context)
        open_tags.pop()
        counts = Counter(Markup(text).field_names())
        for field in form:
            expected = len(field.field.choices) if field.use_fieldset else 1
            assert counts[field.html_name] == expected, (type(form), field.name)
        seen.add(type(form))
        return text

    def checked_widget(field, *args, **kwargs):
        assert open_tags, f"{type(field.form).__name__}.{field.name} was rendered outside crispy."
        return render_widget(field, *args, **kwargs)

    monkeypatch.setattr(CrispyFormNode, "render", checked_tag)
    monkeypatch.setattr(forms.BoundField, "as_widget", checked_widget)
    return seen
