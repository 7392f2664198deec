"""The enrolment form, as a recruiter fills it in."""

import secrets
from collections.abc import Iterator, Sequence
from datetime import date, datetime
from typing import Any

from django import forms
from django.utils import timezone
from django.utils.datastructures import MultiValueDict

from registry.answer_fields import answer_field, factor_field, with_blank
from registry.forms import email_field
from registry.intake import CONSENT_QUESTION, Answers, NewPatient, read_answers
from registry.reading import place_of
from trialsite.documents import parse
from trialsite.trials.entry_form.criteria import Question
from trialsite.trials.entry_form.dates import date_in_words
from trialsite.trials.entry_form.factors import Factor
from trialsite.trials.entry_form.fields import FormField
from trialsite.trials.entry_form.numbers import number_in_words
from trialsite.trials.models import Site, Trial
from trialsite.web.forms import Form, date_field, yes_no_field
from trialsite.web.layout import Button, Div, Heading, Include, Item, Layout, Paragraph
from trialsite.web.tags import when

MOST_WITHOUT_HEADINGS = 10
NO_AUTOCOMPLETE = {"autocomplete": "off", "spellcheck": "false"}


class EnrolmentForm(Form):
    """Asks for a new patient's details.

    Each field is named by its place in the patient's document. The service says which may stay blank.
    `earlier` holds answers that fill in an unbound form, which shows them without errors.
    """

    # The browser must not remember a patient's answers, nor put some of them back into the next one's form.
    form_attributes = {"novalidate": True, "autocomplete": "off"}

    def __init__(
        self,
        data: "MultiValueDict[str, str] | None" = None,
        *,
        trial: Trial,
        sites: Sequence[Site],
        telephone: bool = False,
        earlier: "MultiValueDict[str, str] | None" = None,
    ) -> None:
        super().__init__(data)
        self.trial = trial
        self.sites = sites
        self.only_site = sites[0] if len(sites) == 1 else None
        self.sent = data or earlier or MultiValueDict()
        chosen = (site for site in sites if site.code == self.sent.get("site"))
        self.chosen_site = self.only_site or next(chosen, None)
        # The names of the fields that count only for an unidentified patient.
        self.if_unidentified: list[str] = []

        patient = self._site_fields(telephone=telephone) | self.id_fields() | self.own_fields()
        self.sections = {
            "Patient": self._add(patient | self._identity_fields()),
            "Details": self._add(self._detail_fields()),
            "Inclusion criteria": self._add(self._question_fields(trial.form.inclusions)),
            "Exclusion criteria": self._add(self._question_fields(trial.form.exclusions)),
            "Consent": self._add(self._consent_fields()),
        }
        # Every blank form has a new key, which stays with its answers until they randomize a patient.
        self.fields["request_key"] = forms.CharField(
            required=False, max_length=64, widget=forms.HiddenInput, initial=new_request_key()
        )
        if earlier:
            self.refill(earlier)

    @property
    def zone(self) -> str:
        """The time zone in which times are read. Until a site is chosen, the form is refused anyway."""
        return self.chosen_site.timezone if self.chosen_site else "UTC"

    @property
    def request_key(self) -> str:
        return str(self.cleaned_data["request_key"])

    def id_fields(self) -> dict[str, forms.Field]:
        """Make the field for the patient ID, unless Trialsite issues it."""
        form = self.trial.form
        if form.issues_identifiers:
            return {}
        hint = "The ID that your site gives the patient in this trial. Do not use a name."
        if form.identifiers and self.sites:
            example_site = self.chosen_site or self.sites[0]
            hint = form.identifiers.hint(example_site.code)
            if form.identifiers.has_site and not self.only_site:
                hint = f"It holds the site's code. This example is for {example_site}. {hint}"
        field = forms.CharField(
            label="Patient ID",
            help_text=hint,
            widget=forms.TextInput(NO_AUTOCOMPLETE),
            error_messages={"required": "Enter the patient ID."},
        )
        may_have_none = form.asks_identity and "unidentified" in self.sent
        return {"patient_id": _left_to_service(field) if may_have_none else field}

    def own_fields(self) -> dict[str, forms.Field]:
        """Make any further fields that follow the patient ID."""
        return {}

    def time_hint(self, kind: str = "time") -> str:
        place = f"{self.only_site} ({self.zone})" if self.only_site else "the patient's site"
        return f"Use the local {kind} at {place}."

    def layout(self) -> Layout:
        return Layout(self.questions_layout(), *self.ending())

    def ending(self) -> list[Item]:
        return [
            Button("Check the answers"),
            Paragraph("Nothing is allocated until you confirm on the next page.", css_class="hint"),
        ]

    def questions_layout(self) -> Layout:
        """Arrange the fields in their sections. These have headings in a long form, or one with rules."""
        form = self.trial.form
        criteria = {"Inclusion criteria": form.inclusions, "Exclusion criteria": form.exclusions}
        asked = len(self.visible_fields()) - len(self.if_unidentified)
        has_headings = asked > MOST_WITHOUT_HEADINGS or bool(form.rules)
        layout = Layout("request_key")
        for heading, names in self.sections.items():
            items = [self._item(name) for name in names if name not in self.if_unidentified]
            rules = [(rule, form.rule_in_words(rule)) for rule in criteria.get(heading, ()) if rule.of]
            if rules:
                items.append(Include("registry/rules.html", rules=rules))
            is_blank = not rules and all(self[name].is_hidden for name in names)
            if has_headings and not is_blank:
                layout.append(Heading(heading))
            layout.extend(items)
        return layout

    def clean(self) -> None:
        if not self.cleaned_data.get("unidentified"):
            # These are out of sight while "Not known" is unticked, but the browser still sends them.
            for name in self.if_unidentified:
                self.errors.pop(name, None)
                self.cleaned_data.pop(name, None)
        if "arm" in self.data and "arm" not in self.fields:
            raise forms.ValidationError("The arm is allocated at random. You cannot choose it.")

    def randomized_at(self) -> datetime:
        """Give the time for which factors and rules are calculated."""
        return timezone.now()

    def show_other_faults(self) -> None:
        """Let the service check the answers that could be read, so that all faults are shown at once."""
        if not self.sites:
            return
        answers = {name: value for name, value in self._nested().items() if name in Answers.model_fields}
        moment = (self.chosen_site or self.sites[0]).moment(self.randomized_at())
        with self.catching():
            intake = read_answers(self.trial, parse(Answers, answers), moment)
            form = self.trial.form
            for field in form.fields:
                if field.is_date and not self.chosen_site:
                    # Without the site, nobody can say whether this is in the past.
                    intake.wrong.pop(place_of(field), None)
            for factor in form.factors:
                if any(place_of(source) in self.errors for source in self._sources(factor)):
                    # The date needs mending, not an estimate.
                    intake.missing.pop(f"factors.{factor.code}", None)
            intake.require_complete()

    def patient(self) -> NewPatient:
        """Parse the answers as a new patient, with any confirmation that `NamesakeForm` sent."""
        confirmed = {
            "different_patient": "different_patient" in self.data,
            "different_from": self.data.get("different_from"),
        }
        return parse(NewPatient, self._nested() | confirmed)

    def summary(self) -> Iterator[tuple[str, str]]:
        """Yield the label of each question but the site, with its answer in words, for the check page."""
        given = self.given()
        for field in self.visible_fields():
            name = field.name
            group, _, code = name.partition(".")
            asked = self.trial.form.field_with_code.get(code) if group == "fields" else None
            label = asked.name if asked else str(field.label)
            if name == "site" or self._is_shown_with_findings(name):
                continue
            if isinstance(field.field, forms.BooleanField) and not given.get(name):
                continue
            if name == "unidentified":
                yield "Who the patient is", "Not known"
            elif name in given:
                yield label, self.in_words(name, given[name], asked.unit if asked else None)
            elif asked and not asked.required:
                yield label, "No answer"

    def in_words(self, name: str, answer: object, unit: str | None) -> str:
        """Write the cleaned answer to the field with this name."""
        match answer:
            case bool():
                return "Yes" if answer else "No"
            case datetime():
                return when(answer, self.zone)
            case date():
                return date_in_words(answer)
            case float():
                return f"{number_in_words(answer)} {unit}" if unit else number_in_words(answer)
        return str(answer)

    def _is_shown_with_findings(self, name: str) -> bool:
        """Say whether a field holds an estimate or answers a rule. `checking.findings` shows those."""
        form = self.trial.form
        estimates = (f"factors.{factor.code}" for factor in form.factors if factor.of)
        return name in self.if_unidentified or name in estimates

    def _add(self, fields: dict[str, forms.Field]) -> list[str]:
        self.fields |= fields
        return list(fields)

    def _item(self, name: str) -> Item:
        if name != "unidentified":
            return name
        gets_temporary_id = not self.trial.form.issues_identifiers
        stand_ins = Include(
            "registry/unidentified.html", *self.if_unidentified, gets_temporary_id=gets_temporary_id
        )
        return Div(name, stand_ins, css_class="unidentified")

    def _site_fields(self, *, telephone: bool) -> dict[str, forms.Field]:
        """Make the field for the site, and those for the caller of an enrolment by telephone."""
        site = forms.ChoiceField(
            label="Hospital" if telephone else "Site",
            choices=with_blank([(site.code, str(site)) for site in self.sites]),
            error_messages={"required": "Choose the site."},
        )
        if self.only_site:
            site.widget = forms.HiddenInput()
            site.initial = self.only_site.code
        if not telephone:
            return {"site": site}
        caller = forms.CharField(
            label="Calling doctor",
            widget=forms.TextInput({"autocomplete": "off"}),
            error_messages={"required": "Enter the name of the doctor who is calling."},
        )
        caller_email = email_field(
            "Doctor's e-mail address",
            "Read it back to the doctor. If this server sends e-mail, the written confirmation goes there.",
        )
        return {"site": site, "caller": caller, "caller_email": caller_email}

    def _identity_fields(self) -> dict[str, forms.Field]:
        """Make the fields that say who the patient is, and those that stand in for them if nobody knows."""
        form = self.trial.form
        if not form.asks_identity:
            return {}
        fields: dict[str, forms.Field] = {}
        if form.collects_identity:
            initials = forms.CharField(label="Initials", widget=forms.TextInput({"autocomplete": "off"}))
            fields["initials"] = _left_to_service(initials)
            fields["birth_date"] = _left_to_service(date_field("Date of birth"))
        fields |= {place_of(field): self._field_for(field) for field in form.fields if field.identifying}
        fields["unidentified"] = forms.BooleanField(
            label="Not known: nobody knows yet who this patient is", required=False
        )
        stand_ins: dict[str, forms.Field] = {}
        for factor in form.factors:
            sources = self._sources(factor)
            if all(source.required for source in sources) and any(source.identifying for source in sources):
                stand_ins[f"factors.{factor.code}"] = self._estimate_field(factor)
        for rule in form.rules:
            subject = form.subject_of(rule)
            if isinstance(subject, FormField) and subject.identifying:
                hint = f"{form.rule_in_words(rule)}. Use your best judgement."
                stand_ins[f"eligibility.{rule.code}"] = yes_no_field(rule.question, help_text=hint)
        self.if_unidentified = list(stand_ins)
        return fields | {name: _left_to_service(field) for name, field in stand_ins.items()}

    def _detail_fields(self) -> dict[str, forms.Field]:
        """Make the fields for the factors that are asked, and for the other fields with their estimates."""
        form = self.trial.form
        asked = (factor for factor in form.factors if not factor.of)
        fields = {f"factors.{factor.code}": _left_to_service(factor_field(factor)) for factor in asked}
        # An estimate follows the last date that it can stand in for.
        dates_asked = {day.code for day in form.date_with_code.values() if day.identifying}
        fields |= self._estimates_for_optional(dates_asked)
        for field in form.fields:
            if not field.identifying:
                fields[place_of(field)] = self._field_for(field)
                if field.is_date:
                    dates_asked.add(field.code)
                    fields |= self._estimates_for_optional(dates_asked)
        return fields

    def _estimates_for_optional(self, dates_asked: set[str]) -> dict[str, forms.Field]:
        """Make an estimate for each factor whose dates have all been asked, if one of them is optional."""
        return {
            f"factors.{factor.code}": self._estimate_field(factor)
            for factor in self.trial.form.factors
            if dates_asked.issuperset(factor.sources)
            and not all(day.required for day in self._sources(factor))
        }

    def _question_fields(self, criteria: Sequence[Question]) -> dict[str, forms.Field]:
        questions = (criterion for criterion in criteria if not criterion.of)
        return {
            f"eligibility.{question.code}": _left_to_service(yes_no_field(question.question))
            for question in questions
        }

    def _consent_fields(self) -> dict[str, forms.Field]:
        if self.trial.randomizes_consent:
            return {}
        return {"consent": _left_to_service(yes_no_field(CONSENT_QUESTION))}

    def _field_for(self, asked: FormField) -> forms.Field:
        field = answer_field(asked, self.zone)
        if asked.is_date:
            hint = self.time_hint("time" if asked.type == "datetime" else "date")
            field.help_text = f"{field.help_text} {hint}".strip()
        return _left_to_service(field) if asked.required else field

    def _estimate_field(self, factor: Factor) -> forms.Field:
        field = factor_field(factor)
        field.label = f"{factor.name}, estimated"
        may_be_unknown = (day for day in self._sources(factor) if day.identifying or not day.required)
        names = " or ".join(f"“{day.name}”" for day in may_be_unknown)
        field.help_text = f"Only if {names} is not known. Give it in {factor.elapsed}. {field.help_text}"
        return _left_to_service(field)

    def _sources(self, factor: Factor) -> list[FormField]:
        return [self.trial.form.date_with_code[code] for code in factor.sources]

    def _nested(self) -> dict[str, Any]:
        """Arrange the answers that are not blank in the shape of the patient's document."""
        document: dict[str, Any] = {"factors": {}, "fields": {}, "eligibility": {}, "refuse_look_alike": True}
        for name, value in self.given().items():
            if name == "request_key":
                continue
            group, _, code = name.rpartition(".")
            if group:
                document[group][code] = value
            else:
                document[code] = value
        return document


def new_request_key() -> str:
    return secrets.token_urlsafe(18)


def _left_to_service(field: forms.Field) -> forms.Field:
    """Let the service decide whether the field may stay blank. Its label does not call it optional."""
    field.required = False
    field.needed = True  # type: ignore[attr-defined]
    return field
