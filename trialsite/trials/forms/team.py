"""Forms for sites, members and invitations, and the filters of their tables."""

from collections.abc import Iterable
from typing import Any

from django import forms
from django.http import QueryDict

from trialsite.accounts.forms import NewPasswordForm
from trialsite.tables import MAX_BYTES
from trialsite.trials.definition import time_zones
from trialsite.trials.models import Membership, Site, Trial
from trialsite.trials.roles import DUTIES, Role
from trialsite.trials.signing import NAME
from trialsite.trials.site_stages import Stage
from trialsite.web.forms import (
    EditForm,
    FilterForm,
    Form,
    PasswordForm,
    TableField,
    choices_with_hints,
    date_field,
)
from trialsite.web.layout import Hidden, Layout
from trialsite.web.numbers import WholeNumberField


class ZoneForm(Form):
    """A form whose field `timezone` starts unanswered, and offers first the zones that the trial has."""

    def __init__(self, *args: Any, trial: Trial, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        choices: list[Any] = _zone_choices(time_zones().values())
        if in_use := trial.sites.order_by("timezone").values_list("timezone", flat=True).distinct():
            choices = [("Used in this trial", _zone_choices(in_use)), ("All time zones", choices)]
        self.fields["timezone"].choices = [("", "Choose a time zone"), *choices]  # type: ignore[attr-defined]


def _zone_choices(zones: Iterable[str]) -> list[tuple[str, str]]:
    return [(zone, zone.replace("_", " ")) for zone in zones]


class SiteDetailsForm(ZoneForm):
    """Holds the fields that adding and changing a site share."""

    name = forms.CharField(label="Name")
    timezone = forms.ChoiceField(
        label="Time zone",
        help_text="Times that are typed or shown at the site are in this time zone.",
        error_messages={"required": "Choose the site's time zone."},
    )
    cap = WholeNumberField(
        label="Cap", required=False, help_text="Enrolment at this site stops at this many patients."
    )
    planned_opening = date_field(
        "Planned opening",
        required=False,
        help_text="Until two weeks before this day, nobody is warned that the site lacks staff or kits. It "
        "does not stop enrolment.",
    )
    opened_on = date_field(
        "Opened on",
        required=False,
        help_text="The day on which the site was ready to recruit. If you leave it blank, the day of its "
        "first patient is shown.",
    )


class NewSiteForm(SiteDetailsForm):
    """Adds one site."""

    code = forms.CharField(label="Code", help_text="Such as 01 or LEEDS. It cannot be changed later.")
    field_order = ["code"]


class SiteForm(SiteDetailsForm, EditForm):
    """Changes a site's details, or whether it enrols."""

    status = forms.ChoiceField(label="Enrolment", choices=Site.Status.choices, widget=forms.RadioSelect)
    reason = forms.CharField(
        label="Reason",
        required=False,
        help_text="After activation, you need a reason to pause or close a site.",
    )


class SiteFileForm(ZoneForm):
    """Uploads a file of sites."""

    file = TableField(
        label="File",
        help_text=f"A CSV or Excel (.xlsx) file of up to {MAX_BYTES // 1_000_000} MB. It needs the "
        "column headings code and name. The columns timezone, cap, planned opening and opened on are "
        "optional. Write dates like 2031-03-27.",
    )
    timezone = forms.ChoiceField(
        label="Time zone",
        help_text="Choose one unless the file gives every site's time zone.",
        required=False,
    )


class CoverageForm(Form):
    """Asks at which sites a member holds their role."""

    all_sites = forms.BooleanField(label="At all sites, including sites added later", required=False)
    sites = forms.MultipleChoiceField(
        label="Or only at these sites", required=False, widget=forms.CheckboxSelectMultiple({"class": "many"})
    )

    def __init__(self, *args: Any, trial: Trial, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        sites = [(site.code, str(site)) for site in trial.sites.all()]
        self.fields["sites"].choices = sites  # type: ignore[attr-defined]

    def clean(self) -> None:
        """Require either all sites or some, but not both. For all sites, `sites` becomes None."""
        everywhere = self.cleaned_data.pop("all_sites", False)
        if "sites" not in self.errors and everywhere == bool(self.cleaned_data["sites"]):
            self.add_error("sites", "Choose either all sites, or some of them.")
        elif everywhere:
            self.cleaned_data["sites"] = None


class MemberForm(CoverageForm):
    """Invites a member."""

    email = forms.EmailField(label="E-mail address")
    role = forms.ChoiceField(label="Role", choices=choices_with_hints(Role, DUTIES), widget=forms.RadioSelect)
    field_order = ["email", "role"]


class ConfirmationForm(PasswordForm):
    """Sends another form's answers again, once the person has read a warning and, if `signed`, has signed.

    It is unbound while `sent` holds only those answers.
    """

    def __init__(self, sent: QueryDict, *, signed: bool) -> None:
        is_answered = "confirm" in sent or "password" in sent
        super().__init__(sent if is_answered else None)
        if not signed:
            del self.fields["password"]
        own = ("csrfmiddlewaretoken", "confirm", "password", NAME)
        self.carried = [(name, value) for name, values in sent.lists() if name not in own for value in values]

    def layout(self) -> Layout:
        carried = (Hidden(name, value) for name, value in self.carried)
        return Layout(*carried, Hidden("confirm", "yes"), *self.fields)


class ApprovalForm(PasswordForm):
    """Signs the approval of the request that the page shows for `member`."""

    requested_at = forms.CharField(widget=forms.HiddenInput, required=False)

    def __init__(self, *args: Any, member: Membership, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.shown = member.requested_at.isoformat() if member.requested_at else ""

    def layout(self) -> Layout:
        # The page shows the request as it is now, so it sends the present time and not the one last sent.
        return Layout(Hidden("requested_at", self.shown), "password")


class JoinForm(NewPasswordForm):
    """Makes an account for someone who accepts an invitation."""

    name = forms.CharField(
        label="Your full name", help_text="The audit trail shows this name beside your actions."
    )
    field_order = ["name"]


class SearchForm(FilterForm):
    """A filter with a field for free text."""

    text = forms.CharField(label="Search", required=False, max_length=200)


class SiteFilter(SearchForm):
    """Filters a trial's sites."""

    status = forms.ChoiceField(
        label="Status", required=False, choices=[("", "Any"), ("open", "Any open site"), *Stage.choices]
    )


class MemberFilter(SearchForm):
    """Filters a trial's members."""

    role = forms.ChoiceField(label="Role", required=False, choices=[("", "Any"), *Role.choices])
