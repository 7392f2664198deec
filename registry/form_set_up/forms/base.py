"""What the forms for factors, fields, criteria, caps and patient IDs have in common."""

from typing import Any, ClassVar

from django import forms
from django.utils.datastructures import MultiValueDict

from registry.form_set_up.editing import Edit
from trialsite.documents import Document, parse
from trialsite.trials.entry_form import codes
from trialsite.trials.entry_form.numbers import number_in_words
from trialsite.trials.models import Trial
from trialsite.trials.values import Sentence
from trialsite.web.forms import Form
from trialsite.web.layout import Hidden, Include, Item, Layout, MoreSettings
from trialsite.web.numbers import NumberField


class ChangeForm(Form):
    """A change to the enrolment form. In a running trial it asks for a reason.

    `mark` stands for the thing to be changed, as it is now. A page sends back the mark that it opened with.
    """

    reason = forms.CharField(
        label="Reason for the change",
        help_text="For example, Protocol version 3. It stays in the audit trail permanently, so do not "
        "include anything that identifies a patient.",
    )

    def __init__(self, *args: Any, trial: Trial, mark: str = "", **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.trial = trial
        self.seen = self.data.get("seen", "") if self.is_bound else mark
        if trial.is_draft:
            del self.fields["reason"]
        else:
            self.fields["reason"] = self.fields.pop("reason")

    def refill(self, kept: "MultiValueDict[str, Any]") -> None:
        super().refill(kept)
        # These answers were given to the page as it was before the sign-in ran out.
        self.seen = kept.get("seen", self.seen)

    def clean_reason(self) -> str | None:
        with self.catching("reason"):
            return parse(Sentence, self.cleaned_data["reason"])
        return None

    @property
    def given_reason(self) -> str | None:
        return self.cleaned_data.get("reason")

    def questions(self) -> list[Item]:
        """List what the form asks before the reason. The names of fields that it lacks are passed over."""
        return []

    def layout(self) -> Layout:
        questions = [item for item in self.questions() if not isinstance(item, str) or item in self.fields]
        if not self.trial.is_draft:
            questions.append(Include("form_set_up/new_version.html", "reason"))
        return Layout(*questions, Hidden("seen", self.seen))

    def folded(self, *names: str) -> MoreSettings:
        """Fold away those of the named fields that the form has."""
        return MoreSettings(*(name for name in names if name in self.fields))


class ItemForm(ChangeForm):
    """Adds an item of one kind, or changes the item `old`.

    `title` and `example` introduce the kind. In a running trial, the fields named in `fixed` are not asked,
    and the item keeps those settings.
    """

    title: ClassVar[str]
    example: ClassVar[str] = ""
    document_class: ClassVar[type[Document]]
    fixed: ClassVar[tuple[str, ...]] = ("code",)
    # A page lists the kinds by their classes, and a template would otherwise call each.
    do_not_call_in_templates = True

    def __init__(self, *args: Any, old: Any = None, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.old = old
        self.kept: dict[str, Any] = {}
        if old is None:
            return
        self.initial = {name: _as_typed(value) for name, value in self.answers_for(old).items()}
        if not self.trial.is_draft:
            for name in self.fixed:
                self.keep(name)

    def keep(self, name: str) -> None:
        """Do not ask a setting, and let the item keep it."""
        if self.fields.pop(name, None):
            self.kept[name] = getattr(self.old, name)

    def ask_subject(self, label: str, choices: list[tuple[str, str]], help_text: str = "") -> None:
        """Ask for the setting `of`. Declared as a field, it would hide the method of that name."""
        self.fields["of"] = forms.ChoiceField(
            label=label,
            choices=choices,
            help_text=help_text,
            widget=forms.RadioSelect,
            error_messages={"required": "Choose one."},
        )
        self.order_fields(self.field_order)

    def ask_only_the_reason(self) -> None:
        """Pass over what is wrong with the other answers, which do not matter to an item that is removed."""
        for name in self.errors.keys() - {"reason"}:
            del self.errors[name]

    def answers_for(self, item: Any) -> dict[str, Any]:
        """Give the answers with which the form would make this item."""
        return dict(item)

    def settings(self) -> dict[str, Any]:
        """Give the item's settings as the answers have them. What is blank takes its default."""
        known = self.document_class.model_fields
        return {name: value for name, value in self.given().items() if name in known} | self.kept

    def edit(self) -> Edit:
        """Make the item from the answers."""
        return Edit(self.item_from(self.settings()))

    def item_from(self, settings: dict[str, Any]) -> Any:
        return parse(self.document_class, settings)

    def free_code(self, name: str, otherwise: str, *also_taken: str) -> str:
        """Make a code for a factor or a field. A removed field's code still belongs to its stored answers."""
        taken = {*self.trial.form.factor_with_code, *self.trial.fields_ever_asked}
        if self.old:
            taken.discard(self.old.code)
        return codes.free_code(name, [*taken, *also_taken], otherwise=otherwise)


def help_field() -> forms.CharField:
    return forms.CharField(
        label="Help text", required=False, help_text="The recruiter sees it under the question."
    )


def minimum_field() -> NumberField:
    return NumberField(label="Lowest possible value", required=False, signed=True)


def maximum_field() -> NumberField:
    return NumberField(label="Highest possible value", required=False, signed=True)


def possible_values() -> Include:
    """Lay out a number's range, and say how it differs from a criterion."""
    return Include("form_set_up/possible_values.html", "minimum", "maximum")


def _as_typed(value: Any) -> Any:
    """Write numbers in full, so that a page which is saved untouched changes none of them."""
    if isinstance(value, float):
        return number_in_words(value)
    if isinstance(value, tuple):
        return [_as_typed(each) for each in value]
    return value
