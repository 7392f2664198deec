"""The filter above the table of sites, and the orders that it offers."""

from django import forms

from assessment.reports.balance.counts import worst_first
from assessment.reports.forms import ValuesFilter, site_search

ORDERS = {
    "imbalance": ("Most unbalanced first", worst_first),
    "size": ("Largest first", lambda group: -group.patients),
    "outside": ("Most by envelope or offline first", lambda group: -group.outside),
    "name": ("By name", lambda group: group.label.casefold()),
}


class SitesFilter(ValuesFilter):
    """Filters and orders the table of each site's balance."""

    field_order = ["text", "order"]
    text = site_search()
    order = forms.ChoiceField(
        label="Order", required=False, choices=[(name, title) for name, (title, _) in ORDERS.items()]
    )
