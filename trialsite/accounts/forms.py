"""Forms for signing in, passwords, the second factor, API tokens and people's rights."""

from collections.abc import Iterable
from typing import Any

from django import forms

from trialsite.accounts.models import Scope
from trialsite.accounts.tokens import MAX_DAYS
from trialsite.web.forms import FilterForm, Form, password_field
from trialsite.web.layout import Button, FormActions, Heading, Hidden, Layout
from trialsite.web.numbers import WholeNumberField


def _address_field() -> forms.CharField:
    widget = forms.EmailInput({"autocomplete": "username", "autofocus": True, "spellcheck": "false"})
    errors = {"required": "Enter your e-mail address."}
    return forms.CharField(label="E-mail address", max_length=254, widget=widget, error_messages=errors)


def _code_field(help_text: str, **attributes: object) -> forms.CharField:
    widget = forms.TextInput(
        {"autocomplete": "one-time-code", "spellcheck": "false", "class": "short", **attributes}
    )
    errors = {"required": "Enter the code."}
    return forms.CharField(
        label="Code", help_text=help_text, max_length=64, widget=widget, error_messages=errors
    )


class SignInForm(Form):
    """Asks for an e-mail address and a password. `next_url` is the page to open afterwards."""

    username = _address_field()
    password = password_field("Password")

    def __init__(self, *args: Any, next_url: str, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.next_url = next_url

    def layout(self) -> Layout:
        return Layout(super().layout(), Hidden("next", self.next_url), Button("Sign in"))


class EmailForm(Form):
    """Asks where to send the link that resets a password."""

    email = _address_field()

    def layout(self) -> Layout:
        return Layout(super().layout(), Button("Send the link"))


class CodeForm(Form):
    """Asks for the second factor's code while signing in."""

    code = _code_field(
        "The six digits in your authenticator app, or one of your recovery codes.", autofocus=True
    )

    def layout(self) -> Layout:
        return Layout(super().layout(), Button("Sign in"))


class PasswordForm(Form):
    """Asks for the password before a change to an account."""

    password = password_field("Your password")


class NameForm(PasswordForm):
    """Changes one's own name."""

    name = forms.CharField(label="Your full name")
    field_order = ["name"]


class SetUpForm(PasswordForm):
    """Turns the second factor on, with a first code from the app."""

    code = _code_field("The six digits that the app now shows.", inputmode="numeric")

    def layout(self) -> Layout:
        return Layout(super().layout(), Button("Turn it on"))


class SecondFactorForm(PasswordForm):
    """Makes new recovery codes, or removes the second factor. `mark` identifies the present codes."""

    replacing = forms.CharField(widget=forms.HiddenInput, required=False)

    def __init__(self, *args: Any, mark: str, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.mark = mark

    def layout(self) -> Layout:
        remove = Button("Remove the second factor", css_class="secondary grave", name="remove")
        buttons = FormActions(Button("Make new recovery codes"), remove)
        return Layout("password", Hidden("replacing", self.mark), buttons)


class NewPasswordForm(Form):
    """Asks for a new password twice."""

    new_password = password_field("New password", "At least 12 characters.", "new-password")
    repeated = password_field("New password again", "", "new-password")

    def clean_repeated(self) -> str:
        if self.cleaned_data["repeated"] != self.cleaned_data.get("new_password"):
            raise forms.ValidationError("The two passwords are not the same. Type them again.")
        return str(self.cleaned_data["repeated"])


class ChangePasswordForm(NewPasswordForm):
    """Asks for the current password, and then for a new one."""

    password = password_field("Current password")
    field_order = ["password"]


class TokenForm(Form):
    """Creates an API token."""

    name = forms.CharField(
        label="What is it for?", help_text="The audit trail shows this name beside each action of the token."
    )
    scopes = forms.MultipleChoiceField(
        label="What may it do?",
        choices=Scope.choices,
        widget=forms.CheckboxSelectMultiple,
        initial=[Scope.READ],
    )
    days = WholeNumberField(label="Days until it expires", initial=365, help_text=f"At most {MAX_DAYS}.")
    password = password_field("Your password")
    form_attributes = {"class": "narrow", "novalidate": True}

    def layout(self) -> Layout:
        return Layout(Heading("New token", level=3), super().layout(), Button("Create the token"))


class RightsForm(Form):
    """Sets what a person may do in the installation, outside any trial."""

    can_create_trials = forms.BooleanField(label="Can create trials", required=False)
    is_admin = forms.BooleanField(label="Manages accounts, without access to any trial", required=False)
    is_active = forms.BooleanField(
        label="Can sign in and use tokens",
        help_text="If you untick this, the person is signed out at once and their tokens are revoked "
        "permanently.",
        required=False,
        initial=True,
    )


class PersonForm(RightsForm):
    """Adds a person to the installation."""

    email = forms.EmailField(label="E-mail address")
    name = forms.CharField(label="Full name")
    is_active = None  # type: ignore[assignment]
    field_order = ["email", "name"]
    form_attributes = {"class": "narrow", "novalidate": True}

    def layout(self) -> Layout:
        return Layout(Heading("Add a person"), super().layout(), Button("Add the person"))


class HistoryFilter(FilterForm):
    """Filters the installation's audit trail."""

    text = forms.CharField(label="Person or address", required=False, max_length=254)

    def __init__(self, *args: Any, actions: Iterable[str]) -> None:
        super().__init__(*args)
        choices = [("", "Any"), *((action, action.capitalize()) for action in actions)]
        self.fields["action"] = forms.ChoiceField(label="Event", required=False, choices=choices)
