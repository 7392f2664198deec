"""The form with one search box, whose other fields fold away."""

from collections.abc import Mapping

from django import forms

from trialsite.web.forms import FilterForm
from trialsite.web.layout import Button, Field, Include, Layout, needs_showing


def search_field(label: str, max_length: int, help_text: str = "") -> forms.CharField:
    """Make a search box. What is typed may name a patient, so the browser must not keep or correct it."""
    widget = forms.SearchInput({"autocomplete": "off", "autocorrect": "off", "spellcheck": "false"})
    return forms.CharField(
        label=label, help_text=help_text, required=False, max_length=max_length, widget=widget
    )


class SearchBoxForm(FilterForm):
    """The box `text`, and below it the other fields, which are folded away unless one is in use.

    Its page must include `search/style.html` in its head.
    """

    form_attributes: Mapping[str, object] = {"class": "search", "role": "search"}
    filters_summary = "Filters"

    def layout(self) -> Layout:
        layout = Layout(Field("text", template="forms/search_box.html"))
        filters = [field.name for field in self.visible_fields() if field.name != "text"]
        if filters:
            button = Button("Filter", css_class="secondary")
            state = {"summary": self.filters_summary, "is_open": needs_showing(self, filters)}
            layout.append(Include("search/filters.html", *filters, button, **state))
        layout.extend(Field(field.name, template="forms/hidden_field.html") for field in self.hidden_fields())
        return layout
