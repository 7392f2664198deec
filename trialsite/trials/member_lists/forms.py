"""The form that takes a list of members, and the one that confirms its preview."""

from typing import Any

from django import forms

from trialsite.tables import MAX_BYTES
from trialsite.trials.roles import Role
from trialsite.web.forms import Form, PasswordForm, TableField
from trialsite.web.layout import Hidden, Layout


class MemberListForm(Form):
    """Takes a list that is pasted, or a file."""

    pasted = forms.CharField(
        label="Paste or type the list",
        help_text="The address, the role, and the site’s code or whole name. Such as: ann@example.org, "
        "investigator, Leeds General Infirmary",
        required=False,
        # The rows keep the numbers that they have in the box.
        strip=False,
        widget=forms.Textarea({"rows": 8, "wrap": "off", "spellcheck": "false", "autocapitalize": "none"}),
    )
    file = TableField(
        label="Or choose a file",
        help_text=f"A CSV or Excel (.xlsx) file of up to {MAX_BYTES // 1_000_000} MB, with the column "
        "headings email, role and sites.",
        required=False,
    )
    role = forms.ChoiceField(
        label="Role for rows that name none", required=False, choices=[("", "None"), *Role.choices]
    )
    renew = forms.BooleanField(
        label="Make new links for people on the list who were invited before",
        help_text="Use this if their links have expired or are lost. The earlier links stop working.",
        required=False,
    )

    def __init__(self, *args: Any, has_invitations: bool, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        # One of the two is needed, so neither is called optional.
        self.fields["pasted"].needed = True  # type: ignore[attr-defined]
        self.fields["file"].needed = True  # type: ignore[attr-defined]
        if not has_invitations:
            del self.fields["renew"]

    def clean(self) -> None:
        """Require either text or a file, but not both."""
        if self.errors:
            return
        has_text = bool(self.cleaned_data["pasted"].strip())
        if has_text and self.cleaned_data["file"]:
            self.add_error("pasted", "Paste a list or choose a file, but not both.")
        elif not has_text and not self.cleaned_data["file"]:
            self.add_error("pasted", "Paste a list, or choose a file.")

    @property
    def source(self) -> str:
        """Name the field that holds the list. The form must be valid."""
        return "file" if self.cleaned_data["file"] else "pasted"

    @property
    def content(self) -> bytes:
        return bytes(self.cleaned_data["file"] or self.cleaned_data["pasted"].encode())


class PreviewForm(PasswordForm):
    """Sends back the list that the preview shows and the mark of its plan, with a password if `signed`."""

    def __init__(self, *args: Any, previewed: str, mark: str, signed: bool, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.previewed = previewed
        self.mark = mark
        if not signed:
            del self.fields["password"]

    def layout(self) -> Layout:
        return Layout(Hidden("previewed", self.previewed), Hidden("shown", self.mark), *self.fields)
