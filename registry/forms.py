"""The check page's own inputs, and the filters of the tables of patients."""

from collections.abc import Mapping, Sequence

from django import forms
from django.http import QueryDict

from registry.enrolment import Review
from registry.records import ORDERS, STATUSES
from registry.search.matching import MAX_SEARCH
from trialsite.trials.access import Access
from trialsite.trials.forms.site_filter import SiteFilterField
from trialsite.trials.roles import Role
from trialsite.web.forms import Form
from trialsite.web.layout import Field, Layout
from trialsite.web.searching import SearchBoxForm, search_field


class NamesakeForm(Form):
    """The tick box on the check page that confirms a patient who resembles one in the trial.

    It is never bound, so it always starts unticked. The enrolment form's `patient` reads what it sends.
    """

    def __init__(self, checked: Review, *, is_outside: bool) -> None:
        super().__init__(auto_id=False)
        finding = "this is another allocation" if is_outside else "this is a different patient"
        box = forms.BooleanField(label=f"I have checked, and {finding}", required=False)
        if checked.renamed and checked.earlier:
            box.widget.attrs["value"] = str(checked.earlier.number)
            self.fields["different_from"] = box
        else:
            self.fields["different_patient"] = box

    def layout(self) -> Layout:
        return Layout(Field(*self.fields, template="forms/tick_box.html"))


class AgeForm(Form):
    """The tick box on the check page for an age that is far from what the date of birth gives."""

    age_checked = forms.BooleanField(
        label="I have checked the age and the date of birth, and want to go on although they disagree",
        required=False,
    )

    def layout(self) -> Layout:
        return Layout(Field(*self.fields, template="forms/tick_box.html"))


class ShownForm(Form):
    """The hidden inputs with which a check page says what it showed. `checking` makes and compares them."""

    def __init__(self, shown: Mapping[str, str]) -> None:
        super().__init__(auto_id=False)
        self.fields = {name: forms.CharField(initial=value) for name, value in shown.items()}


def email_field(label: str, help_text: str) -> forms.Field:
    """Make an optional field for somebody else's address, which the browser must not fill in."""
    widget = forms.EmailInput({"autocomplete": "off", "spellcheck": "false"})
    return forms.CharField(label=label, help_text=help_text, required=False, widget=widget)


class PatientSearch(SearchBoxForm):
    """The one box that finds a patient."""

    text = search_field("Find a patient", MAX_SEARCH)

    def describe_for(self, accesses: Sequence[Access]) -> None:
        """Say under the label what this reader can search by in these trials."""
        details = ["patient ID", "number"]
        if any(access.roles != [Role.ASSESSOR] for access in accesses):
            details.append("code")
            if any(access.trial.uses_kits for access in accesses):
                details.append("kit")
        if any(access.trial.form.collects_identity for access in accesses):
            details += ["initials", "year or date of birth"]
        self.fields["text"].help_text = f"By {', '.join(details)} or site. You can combine them."


class PatientFilter(PatientSearch):
    """Searches, filters and orders the list of patients."""

    filters_summary = "Filter and sort"

    site = SiteFilterField()
    status = forms.ChoiceField(
        label="Status",
        required=False,
        choices=[("", "Any"), *((name, label) for name, (label, _) in STATUSES.items())],
    )
    order = forms.ChoiceField(
        label="Sort by",
        required=False,
        # The usual order has no name, so that sending it does not unfold the filters.
        choices=[("" if name == "newest" else name, label) for name, (label, _) in ORDERS.items()],
    )

    def __init__(self, query: QueryDict) -> None:
        if query.get("order") == "newest":
            query = query.copy()
            del query["order"]
        super().__init__(query)
