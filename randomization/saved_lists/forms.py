"""Forms that make, import, view and download a saved list."""

from collections.abc import Mapping
from typing import Any

from django import forms
from django.urls import reverse_lazy

from randomization.lists.codes import CodeStyle
from randomization.lists.formats import FORMATS
from randomization.lists.listing import Listing
from randomization.lists.sheets import MAX_COLUMNS
from randomization.lists.spec import CATALOGUE, TRIAL_ONLY_SETTINGS, ListSpec
from randomization.methods.design import MAX_ARMS, ratio_text
from randomization.saved_lists import lines
from trialsite.documents import MAX_DOCUMENT_BYTES, load_json, parse
from trialsite.errors import Invalid
from trialsite.web.forms import FilterForm, Form, ListField
from trialsite.web.layout import Button, Details, FormActions, Heading, Include, Layout, Paragraph
from trialsite.web.numbers import WholeNumberField
from trialsite.web.parameters import parameter_fields

USUAL_PROCEDURE = "random_blocks"
PROCEDURE = "procedure."
CODES = "codes."


class ListForm(Form):
    """Asks for the settings of a list.

    It has the fields of the procedure that `initial` names, or once it is sent, of the one that it was shown
    with.
    """

    title = forms.CharField(
        label="Title", required=False, help_text="It is shown on every copy, including blinded copies."
    )
    arms = ListField(
        label="Arms",
        lines=True,
        initial=["A: Treatment", "B: Control"],
        help_text=f"Enter 2 to {MAX_ARMS} arms, one on each line, such as “A” or “A: Aspirin”.",
    )
    ratio = forms.CharField(
        label="Ratio",
        required=False,
        widget=forms.TextInput({"class": "short"}),
        help_text="In the order of the arms, such as 2:1. Blank means equal.",
    )
    strata = ListField(
        label="Strata",
        lines=True,
        required=False,
        help_text="One factor on each line, such as “sex: F, M”. Each combination of levels gets a list.",
    )
    n = WholeNumberField(
        label="Number of entries",
        initial=60,
        help_text="If there are strata, this is the number in each stratum.",
    )
    procedure = forms.CharField(widget=forms.HiddenInput, initial=USUAL_PROCEDURE)
    whole_blocks = forms.BooleanField(
        label="Continue the list to the end of its last block",
        required=False,
        initial=True,
        help_text="This keeps the exact ratio, and can make the list longer than asked.",
    )
    seed = forms.CharField(
        label="Seed",
        required=False,
        widget=forms.TextInput({"autocomplete": "off"}),
        help_text="Leave it blank for a strong random seed. The same seed and settings give the same list.",
    )
    save_as = forms.CharField(
        label="Name for these settings",
        required=False,
        help_text="It replaces any settings of that name. The seed is never saved with them.",
    )
    form_attributes = {"action": reverse_lazy("new-list"), "novalidate": True}

    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        values = self.data if self.is_bound else self.initial
        chosen = values.get("procedure")
        self.procedure_name = chosen if chosen in CATALOGUE else USUAL_PROCEDURE
        self.kind = CATALOGUE[self.procedure_name]
        for prefix, kind in ((PROCEDURE, self.kind), (CODES, CodeStyle)):
            fields = parameter_fields(kind, skip=TRIAL_ONLY_SETTINGS)
            self.fields |= {prefix + name: field for name, field in fields.items()}
        # Few lists need a length, so its field moves behind the procedure's other fields.
        if length := self.fields.pop(f"{PROCEDURE}length", None):
            length.help_text = "The procedure starts again after this many entries. Usually, leave it blank."
            self.fields[f"{PROCEDURE}length"] = length

    @classmethod
    def showing(cls, spec: ListSpec | None) -> "ListForm":
        """Make an unbound form that holds a list's settings, or the defaults if there are none."""
        if spec is None:
            return cls()
        initial = spec.model_dump(include={"title", "n", "whole_blocks", "seed"})
        initial |= {
            "arms": lines.write_arms(spec.arms),
            "ratio": ratio_text(spec.ratios) if set(spec.ratios) != {1} else "",
            "strata": lines.write_strata(spec.strata),
            "procedure": spec.procedure.name,
        }
        for prefix, part in ((PROCEDURE, spec.procedure), (CODES, spec.codes)):
            initial |= {prefix + name: value for name, value in part.model_dump().items()}
        return cls(initial=initial)

    @classmethod
    def switched(cls, typed: Mapping[str, Any], procedure: str) -> "ListForm":
        """Make an unbound form with another procedure's fields, which keeps all else that was typed."""
        kept = {name: typed[name] for name in typed if not name.startswith(PROCEDURE)}
        return cls(initial=kept | {"procedure": procedure, "whole_blocks": "whole_blocks" in typed})

    def layout(self) -> Layout:
        return Layout(
            "procedure",
            # The Enter key presses a form's first button.
            Button("Make the list", hidden=True),
            "title",
            "arms",
            "ratio",
            "strata",
            "n",
            self._choice_of_procedure(),
            *self.names_under(PROCEDURE),
            "whole_blocks",
            Heading("Codes"),
            Paragraph("Each entry gets a code that no other entry has, to put on its pack or envelope."),
            *self.names_under(CODES),
            "seed",
            FormActions(Button("Make the list")),
            Details(
                "Keep these settings for later",
                "save_as",
                FormActions(
                    Button("Save the settings", css_class="secondary", name="save"),
                    Button("Download them as a file", css_class="secondary", name="export"),
                ),
                is_open="save_as" in self.errors,
            ),
        )

    def _choice_of_procedure(self) -> Include:
        """Describe the chosen procedure, and offer a button for each of the others."""
        others = [
            (name, kind.title, kind.description, getattr(kind, "any_arms", True))
            for name, kind in CATALOGUE.items()
            if name != self.procedure_name
        ]
        # A template would call the class, so it gets the class's words instead.
        kind = {name: getattr(self.kind, name) for name in ("title", "description", "source")}
        return Include("saved_lists/choose_procedure.html", kind=kind, others=others)

    def spec(self) -> ListSpec:
        given = self.given()
        as_typed = ("title", "n", "whole_blocks", "seed")
        document: dict[str, Any] = {name: given[name] for name in as_typed if name in given}
        document |= {
            "arms": lines.read_arms(given["arms"], given.get("ratio", "")),
            "strata": lines.read_strata(given.get("strata", [])),
            "procedure": _under(PROCEDURE, given) | {"name": self.procedure_name},
            "codes": _under(CODES, given),
        }
        return parse(ListSpec, document)

    def field_at(self, place: str) -> str | None:
        steps = place.split(".")
        is_share_of_arm = steps[0] == "arms" and steps[-1] == "ratio"
        if is_share_of_arm or place == f"{PROCEDURE}name":
            return "ratio"
        names = (".".join(steps[:2]), steps[0])
        return next((name for name in names if name in self.fields and name != "procedure"), None)


def _under(prefix: str, given: Mapping[str, Any]) -> dict[str, Any]:
    """Pick the answers whose names start with `prefix`, and take the prefix off."""
    return {name.removeprefix(prefix): value for name, value in given.items() if name.startswith(prefix)}


class ImportForm(Form):
    """Uploads a list's settings or its protocol."""

    file = forms.FileField(
        label="Settings or a list protocol",
        help_text="Choose a file that you downloaded from Trialsite. Settings fill in the form. "
        "A list protocol makes the same list again.",
    )

    def layout(self) -> Layout:
        return Layout(super().layout(), Button("Open", css_class="secondary"))

    def spec(self) -> ListSpec:
        try:
            content = self.cleaned_data["file"].read(MAX_DOCUMENT_BYTES + 1)
            return parse(ListSpec, load_json(content))
        except Invalid as refusal:
            raise Invalid(f"These are not a list's settings. {refusal.detail}") from None


class DownloadForm(Form):
    """Asks in which form to download or copy a list."""

    format = forms.ChoiceField(
        label="Format",
        choices=[(name, kind.title[0].upper() + kind.title[1:]) for name, kind in FORMATS.items()],
    )
    columns = forms.TypedChoiceField(
        label="Columns",
        help_text="For PDF, HTML and plain text.",
        choices=[(number, number) for number in range(1, MAX_COLUMNS + 1)],
        coerce=int,
        initial=3,
        widget=forms.Select({"class": "short"}),
    )
    borders = forms.BooleanField(label="Mark the blocks with borders", required=False, initial=True)
    blinded = forms.BooleanField(label="Blinded copy, without arms or blocks", required=False)

    def layout(self) -> Layout:
        copy = Button("Copy to the clipboard", css_class="secondary", name="copy")
        return Layout(super().layout(), FormActions(Button("Download"), copy))


class ViewForm(FilterForm):
    """Chooses the stratum to show and, with more than two arms, the arm whose walk is drawn."""

    def __init__(self, *args: Any, listing: Listing) -> None:
        super().__init__(*args)
        arms = listing.protocol.arms
        self._offer("stratum", "Stratum", [listing.name_of(stratum) for stratum in listing.strata])
        if len(arms) > 2:
            self._offer("arm", "Random walk for", [arm.name for arm in arms])

    def _offer(self, name: str, label: str, options: list[str]) -> None:
        """Add a field that gives the position of one of the options, if there is more than one."""
        if len(options) > 1:
            self.fields[name] = forms.TypedChoiceField(
                label=label, choices=list(enumerate(options)), coerce=int, required=False
            )
