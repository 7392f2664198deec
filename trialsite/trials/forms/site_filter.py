"""The field with which every filter chooses a site, by its name."""

from collections.abc import Mapping
from typing import Any

from django import forms
from django.db.models import QuerySet
from django.forms.utils import flatatt
from django.utils.html import format_html, format_html_join
from django.utils.safestring import SafeString

from trialsite.documents.text import Spellings, as_seen
from trialsite.trials.models import Site

# A longer list is quicker to type into than to scroll through.
MOST_IN_A_LIST = 50
# More suggestions would outweigh the page that they are on.
MOST_SUGGESTED = 1000
MOST_NAMED_IN_AN_ERROR = 5
# The longest name, with the longest code after it in brackets.
LONGEST_LABEL = 267


class SiteNames:
    """The sites that a filter offers. `labels` maps each code to its site's label, in alphabetical order."""

    def __init__(self, codes_and_names: list[tuple[str, str]]) -> None:
        self.names = dict(sorted(codes_and_names, key=lambda site: site[1].casefold()))
        self.labels = {
            code: name if name == code else f"{name} ({code})" for code, name in self.names.items()
        }

    @property
    def fit_in_a_list(self) -> bool:
        return len(self.names) <= MOST_IN_A_LIST

    def matching(self, typed: str) -> list[str]:
        """List the codes of the sites that `typed` can mean.

        A code wins over a label or a name, and these over a part of a name.
        """
        if typed in self.names:
            return [typed]
        if code := Spellings((code, code) for code in self.names).find(typed):
            return [code]
        wanted = as_seen(typed)
        for texts in (self.labels, self.names):
            if codes := [code for code, text in texts.items() if as_seen(text) == wanted]:
                return codes
        # Digits alone are a code. Taking 7 for "Ward 17" would show one site's rows as those of another.
        if self.fit_in_a_list or not any(map(str.isalpha, wanted)):
            return []
        return [code for code, name in self.names.items() if wanted in as_seen(name)]


class SiteWidget(forms.Widget):
    """A list of a few sites, or a box that suggests names as one types. Neither needs JavaScript.

    It writes its own HTML, because Django would render a template for each of a thousand options.
    """

    sites = SiteNames([])

    def render(
        self, name: str, value: Any, attrs: Mapping[str, Any] | None = None, renderer: Any = None
    ) -> SafeString:
        typed = str(value or "").strip()[:LONGEST_LABEL]
        codes = self.sites.matching(typed) if typed else []
        chosen = codes[0] if len(codes) == 1 else None
        attributes = {"name": name, **(attrs or {})}
        if self.sites.fit_in_a_list:
            return self._list(attributes, chosen or typed)
        return self._box(attributes, self.sites.labels[chosen] if chosen else typed)

    def _list(self, attributes: dict[str, Any], chosen: str) -> SafeString:
        labels = {"": "Any", **self.sites.labels}
        # An address can name a site that is not offered. The list must not then claim to show any site.
        labels.setdefault(chosen, f"{chosen} (not one of your sites)")
        rows = ((code, " selected" if code == chosen else "", label) for code, label in labels.items())
        options = format_html_join("", '<option value="{}"{}>{}</option>', rows)
        return format_html("<select{}>{}</select>", flatatt(attributes), options)

    def _box(self, attributes: dict[str, Any], shown: str) -> SafeString:
        attributes |= {"type": "text", "value": shown, "placeholder": "Name or code", "autocomplete": "off"}
        if len(self.sites.labels) > MOST_SUGGESTED:
            return format_html("<input{}>", flatatt(attributes))
        list_id = f"{attributes.get('id', attributes['name'])}_names"
        rows = ((label,) for label in self.sites.labels.values())
        options = format_html_join("", '<option value="{}"></option>', rows)
        box = format_html('<input{} list="{}">', flatatt(attributes), list_id)
        return format_html('{}<datalist id="{}">{}</datalist>', box, list_id, options)


class SiteFilterField(forms.CharField):
    """Chooses a site by its name or its code, and is cleaned to the code. `offer_sites` gives it the sites.

    A text that means none of them is cleaned to itself, so that the filter matches no row, or the trail's
    entries about a site that was removed.
    """

    widget = SiteWidget

    def __init__(self) -> None:
        super().__init__(label="Site", required=False, max_length=LONGEST_LABEL)
        self.sites = SiteNames([])

    def clean(self, value: Any) -> str:
        typed: str = super().clean(value)
        codes = self.sites.matching(typed) if typed else []
        if len(codes) > 1:
            named = ", ".join(self.sites.labels[code] for code in codes[:MOST_NAMED_IN_AN_ERROR])
            others = len(codes) - MOST_NAMED_IN_AN_ERROR
            ending = f" and {others:,} more" if others > 0 else ""
            raise forms.ValidationError(f"Several sites match: {named}{ending}. Enter one of their codes.")
        return codes[0] if codes else typed


def offer_sites(form: forms.Form, sites: QuerySet[Site]) -> None:
    """Give the form's field `site` the sites that the reader may choose. Call it before the form is read.

    With one site there is nothing to choose, so the field is removed, unless the address names a site.
    """
    names = SiteNames(list(sites.values_list("code", "name")))
    if len(names.labels) < 2 and not form.data.get("site"):
        del form.fields["site"]
        return
    field = form.fields["site"]
    assert isinstance(field, SiteFilterField)
    field.sites = names
    field.widget.sites = names
