"""The form that puts the items of one list in order."""

from typing import Any

from registry.form_set_up.forms.base import ChangeForm
from trialsite.trials.entry_form.item_settings import Described
from trialsite.web.layout import Item
from trialsite.web.numbers import WholeNumberField

PLACE = "place."


class OrderForm(ChangeForm):
    """Asks for each item's place. To move one item, only its own number has to change."""

    def __init__(self, *args: Any, items: list[Described], **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.old_places = {item.code: place for place, item in enumerate(items, start=1)}
        for item in items:
            place = self.old_places[item.code]
            self.fields[PLACE + item.code] = WholeNumberField(label=item.name, initial=place)

    def questions(self) -> list[Item]:
        return [*self.names_under(PLACE)]

    def codes(self) -> list[str]:
        """List the codes in their new order. An item that was moved gets the place that it was given."""

        def rank(code: str) -> tuple[int, int]:
            place = self.cleaned_data[PLACE + code]
            # An item that moves up goes before the one that had its place, and one that moves down after it.
            return place, place - self.old_places[code]

        return sorted(self.old_places, key=rank)
