"""The search and the filters of a trial's audit trail."""

from django import forms

from trialsite.trials.forms.site_filter import SiteFilterField
from trialsite.web.forms import date_field
from trialsite.web.searching import SearchBoxForm, search_field


class TrailFilter(SearchBoxForm):
    """Searches and filters a trial's audit trail. A patient's page sets `patient`."""

    text = search_field("Search the trail", 200, "By patient ID, member, event or a word of the details.")
    action = forms.ChoiceField(label="Event", required=False)
    site = SiteFilterField()
    since = date_field("From (UTC)", required=False)
    until = date_field("To (UTC)", required=False)
    patient = forms.IntegerField(widget=forms.HiddenInput, required=False, min_value=1)

    def offer(self, actions: list[str]) -> None:
        """Set the events that can be chosen."""
        choices = [(action, action[:1].upper() + action[1:]) for action in actions]
        self.fields["action"].choices = [("", "Any"), *choices]  # type: ignore[attr-defined]
