"""A form for each type of eligibility criterion: a question, or a rule on a number, a time or a date."""

from datetime import date
from typing import Any, ClassVar

from django import forms

from registry.form_set_up.forms.base import ItemForm
from registry.form_set_up.forms.elapsed import ElapsedForm
from trialsite.trials.entry_form import codes
from trialsite.trials.entry_form.criteria import Question
from trialsite.trials.entry_form.fields import BIRTH_DATE
from trialsite.trials.forms.definition import code_field
from trialsite.web.forms import date_field, with_hint
from trialsite.web.layout import Item
from trialsite.web.numbers import NumberField

# The settings that a rule's lower and its upper limit can be. The first of each includes the limit itself.
_ENDS = {"lower": ("minimum", "above"), "upper": ("maximum", "below")}


def _inclusion_field(inclusion: str, exclusion: str) -> forms.TypedChoiceField:
    return forms.TypedChoiceField(
        label="Inclusion or exclusion",
        choices=[("True", with_hint("Inclusion", inclusion)), ("False", with_hint("Exclusion", exclusion))],
        coerce=lambda answer: answer == "True",
        initial=True,
        widget=forms.RadioSelect,
    )


def _side_field(end: str, including: str, excluding: str) -> forms.ChoiceField:
    """Ask whether a limit itself is within the rule."""
    return forms.ChoiceField(
        label=f"The {end} limit means",
        choices=list(zip(_ENDS[end], (including, excluding), strict=True)),
        initial=_ENDS[end][0],
        widget=forms.RadioSelect({"class": "inline"}),
    )


class QuestionForm(ItemForm):
    """A criterion that the recruiter answers."""

    title = "A question"
    example = "The recruiter answers yes or no."
    document_class = Question
    question = forms.CharField(label="Question", help_text="The answer must be yes or no.")
    required_answer = _inclusion_field("The answer must be yes.", "The answer must be no.")
    code = code_field("onset")

    def settings(self) -> dict[str, Any]:
        settings = super().settings()
        taken = {criterion.code for criterion in self.trial.form.eligibility}
        # Earlier patients' answers and the screening log still hold the codes of removed criteria.
        for criteria in self.trial.form_versions.values_list("content__eligibility", flat=True):
            taken.update(criterion["code"] for criterion in criteria)
        if self.old:
            taken.discard(self.old.code)
        return {"code": codes.free_code(settings["question"], taken, otherwise="criterion"), **settings}

    def questions(self) -> list[Item]:
        return ["question", "required_answer", self.folded("code")]


class RuleForm(QuestionForm):
    """What every rule is asked: its wording, and one or two limits."""

    limit_type: ClassVar[type] = float
    field_order = ["question", "required_answer", "of", "new_date", "elapsed"]
    question = forms.CharField(
        label="Wording",
        help_text="As in the protocol, for example Aged 16 to 90. If you change a limit, change this too.",
    )
    required_answer = _inclusion_field(
        "Only patients within the limits are eligible.", "Patients within the limits are excluded."
    )
    lower: forms.Field = NumberField(label="Lower limit", required=False, signed=True)
    lower_side = _side_field("lower", "At least", "Over")
    upper: forms.Field = NumberField(label="Upper limit", required=False, signed=True)
    upper_side = _side_field("upper", "At most", "Under")

    def answers_for(self, item: Question) -> dict[str, Any]:
        answers = dict(item)
        for end, sides in _ENDS.items():
            for side in sides:
                if isinstance(item.limits.get(side), self.limit_type):
                    answers[end] = item.limits[side]
                    answers[f"{end}_side"] = side
        return answers

    def settings(self) -> dict[str, Any]:
        answers = self.given()
        limits = {answers[f"{end}_side"]: answers[end] for end in _ENDS if end in answers}
        return super().settings() | limits

    def field_at(self, place: str) -> str | None:
        for end, sides in _ENDS.items():
            if place in sides:
                return end
        return super().field_at(place)

    def questions(self) -> list[Item]:
        subject = ["of", "new_date", "elapsed", "completed"]
        limits = ["lower", "lower_side", "upper", "upper_side"]
        return ["question", "required_answer", *subject, *limits, self.folded("code")]


class NumberRuleForm(RuleForm):
    """A rule on a factor or a field that is a number."""

    title = "A rule on a number"
    example = "Trialsite checks a factor or a field. For example, age from 16 to 90."

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        form = self.trial.form
        numbers = [(factor.code, factor.name) for factor in form.factors if factor.cuts]
        for field in form.fields:
            if field.type == "number":
                numbers.append((field.code, f"{field.name} ({field.unit})" if field.unit else field.name))
        self.ask_subject(
            "Number to check", numbers, "If it is not listed, first add it under Factors or Fields."
        )


class TimeRuleForm(ElapsedForm, RuleForm):
    """A rule on the time between a date and the randomization."""

    title = "A rule on the time since a date"
    example = "For example, injured at most 8 hours ago, or at least 18 years since the date of birth."

    completed = forms.BooleanField(
        label="Count only completed weeks, months or years, as in an age",
        required=False,
        help_text="Without this, “at most 2 weeks” ends after 14 days. With it, it ends after 20. The date "
        "of birth always counts so.",
    )

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields["elapsed"].help_text = "Hours and minutes need a date with a time."

    def settings(self) -> dict[str, Any]:
        settings = super().settings()
        # In a running trial, the date of birth can become a field with another code.
        if settings["of"] == BIRTH_DATE and not (self.trial.collects_identity or self.trial.is_draft):
            settings["completed"] = True
        return settings


class DateRuleForm(RuleForm):
    """A rule whose limits are days of the calendar."""

    title = "A rule on a date"
    example = "For example, diagnosed on or after 1 January 2025."
    limit_type = date
    lower = date_field("Lower limit", required=False)
    lower_side = _side_field("lower", "On or after", "After")
    upper = date_field("Upper limit", required=False)
    upper_side = _side_field("upper", "On or before", "Before")

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        dates = [(code, field.name) for code, field in self.trial.form.date_with_code.items()]
        self.ask_subject("Date to check", dates, "If it is not listed, first add it under Fields.")


KINDS: dict[str, type[ItemForm]] = {
    "question": QuestionForm,
    "number": NumberRuleForm,
    "time": TimeRuleForm,
    "date": DateRuleForm,
}


def kind_of(criterion: Question) -> str:
    if not criterion.of:
        return "question"
    if criterion.elapsed:
        return "time"
    return "date" if criterion.has_date_limits else "number"


def kinds_once_running(criterion: Question) -> list[str]:
    """List every type, as a patient's answers are read with the version of the form that asked them."""
    return list(KINDS)
