"""Signing an act on a page. A signer whose account has no name is asked for it on the same form."""

from typing import TypeVar

from django import forms

from trialsite.accounts import people
from trialsite.documents import parse
from trialsite.errors import Invalid
from trialsite.trials.access import Access
from trialsite.web.forms import Form

F = TypeVar("F", bound=Form)

NAME = "signer_name"


class _NameField(forms.CharField):
    """The signer's name. Its label never calls it optional."""

    needed = True

    def clean(self, value: object) -> str:
        text = super().clean(value)
        try:
            return parse(people.FullName, text) if text else ""
        except Invalid as refusal:
            raise forms.ValidationError(refusal.detail) from None


def asking_name(form: F, access: Access, *, emergency: bool = False) -> F:
    """Add a field for the signer's name above the form's `password`, unless their account has a name.

    Call this before the form is validated. In an `emergency` a name that is left blank stops nothing.
    """
    if access.actor.person.name or "password" not in form.fields:
        return form
    # The layout is made first, so that it does not hold the new field already.
    layout = form.helper.layout
    form.fields[NAME] = _NameField(
        label="Your full name",
        help_text="It is shown with your signature, and kept in your account.",
        required=not emergency,
        widget=forms.TextInput({"autocomplete": "name"}),
        error_messages={"required": "Enter your full name."},
    )
    [(*path, position)] = [place.positions for place in layout.get_field_names() if place.name == "password"]
    for step in path:
        layout = layout[step]
    layout.insert(position, NAME)
    return form


def sign(access: Access, form: Form) -> None:
    """Check the valid form's password, store any name that it asked for, and allow the act to be signed.

    Both answers are taken out of the form's cleaned data, which then holds only the act's own.
    """
    access.sign(form.cleaned_data.pop("password"))
    if name := form.cleaned_data.pop(NAME, ""):
        people.change_name(access.actor, name)
