"""Forms for the steps of uploading a list: the file, its columns, their values, and the confirmation."""

from itertools import islice
from typing import Any, NamedTuple

from django import forms

from randomization.list_import import FactorMapping, Mapping
from randomization.uploaded_lists.pending import Pending
from trialsite.errors import Conflict
from trialsite.tables import quoted
from trialsite.tables.limits import MAX_BYTES, MAX_ROWS
from trialsite.web.forms import Form, TableField
from trialsite.web.layout import Button, FormActions, Include, Layout, Paragraph

# The most values of one column that a page asks about.
MAX_ASKED = 40
# With more possible meanings than this, the code is typed and not chosen from a list.
MAX_OPTIONS = 200
CHOOSE = ("", "Choose…")


class FileForm(Form):
    """Uploads the file of a list."""

    file = TableField(
        label="The list",
        help_text="CSV, TSV or xlsx, with a row for each entry in the order of use. "
        f"Up to {MAX_BYTES // 1_000_000} MB and {MAX_ROWS:,} rows.",
    )


class ConfirmForm(Form):
    """Confirms the list that was reviewed, which it names by its digest."""

    reviewed = forms.CharField(widget=forms.HiddenInput)


class StepForm(Form):
    """A step of the upload that is `held`. It raises `Conflict` if it was sent about another upload."""

    shown = forms.CharField(widget=forms.HiddenInput)

    def __init__(self, *args: Any, held: Pending) -> None:
        # Answers about another file would be matched to the wrong columns or values.
        if args and args[0].get("shown") != held.digest():
            raise Conflict("The upload has changed since this page was shown. Go back and reload it.")
        super().__init__(*args)
        self.held = held
        self.initial = {"shown": held.digest()}

    def buttons(self) -> FormActions:
        return FormActions(Button("Continue"), Include("uploaded_lists/cancel.html"))


class ColumnsForm(StepForm):
    """Asks which column holds what. Columns are chosen by their positions, as headings can hold anything."""

    form_attributes = {"class": "narrow", "novalidate": True}

    def __init__(self, *args: Any, held: Pending) -> None:
        super().__init__(*args, held=held)
        mapping = held.mapping
        self._ask("arm", "Column of arms", mapping.arm_column)
        hint = "A patient gets their entry's code. Without codes, Trialsite makes one for each patient."
        self._ask("code", "Column of codes", mapping.code_column, hint, required=False)
        for index, factor in enumerate(held.target.strata):
            hint = "The trial is stratified by this factor. One column can serve several factors."
            self._ask(f"factor{index}", f"Column for {factor.name}", mapping.strata[factor.code].column, hint)

    def layout(self) -> Layout:
        return Layout(super().layout(), Paragraph("The other columns are not kept."), self.buttons())

    def mapping(self) -> Mapping:
        """Build the mapping with the chosen columns. Values stay matched only where the column stays."""
        old = self.held.mapping
        strata = {}
        for index, factor in enumerate(self.held.target.strata):
            column = self._column(f"factor{index}")
            before = old.strata[factor.code]
            strata[factor.code] = before if column == before.column else FactorMapping(column=column)
        arms = old.arms if self._column("arm") == old.arm_column else {}
        return Mapping(
            arm_column=self._column("arm"), code_column=self._column("code"), arms=arms, strata=strata
        )

    def _ask(self, name: str, label: str, chosen: str | None, hint: str = "", required: bool = True) -> None:
        """Add a field that chooses among the columns that have a heading."""
        columns = self.held.table.columns
        blank = CHOOSE if required else ("", "None")
        headed = [(index, heading) for index, heading in enumerate(columns) if heading]
        self.fields[name] = forms.ChoiceField(
            label=label,
            help_text=hint,
            choices=[blank, *headed],
            initial=columns.index(chosen) if chosen else "",
            required=required,
            error_messages={"required": "Choose a column."},
        )

    def _column(self, name: str) -> str | None:
        """Give the heading of the column chosen in a field, or None if it was left blank."""
        position = self.cleaned_data[name]
        return self.held.table.columns[int(position)] if position else None


class Group(NamedTuple):
    """The names of the fields that ask about one column. `others` counts its values that have no field."""

    title: str
    column: str | None
    fields: list[str]
    others: int


class ValuesForm(StepForm):
    """Asks which arm or level each value in the file means.

    Of a column with many values, it asks only about the first few that are not yet matched.
    """

    def __init__(self, *args: Any, held: Pending) -> None:
        super().__init__(*args, held=held)
        self.groups: list[Group] = []
        self.asked: dict[str, tuple[str | None, str]] = {}
        mapping = held.mapping
        arms = {arm.code: arm.name for arm in held.target.arms}
        self._ask(None, "Arms", mapping.arm_column, mapping.arms, arms)
        for factor in held.target.strata:
            given = mapping.strata[factor.code]
            self._ask(factor.code, factor.name, given.column, given.levels, factor.levels)

    def layout(self) -> Layout:
        groups = [
            Include("uploaded_lists/value_group.html", *group.fields, group=group) for group in self.groups
        ]
        return Layout("shown", *groups, self.buttons())

    def mapping(self) -> Mapping:
        """Copy the upload's mapping, and add the meanings that were given."""
        mapping = self.held.mapping.model_copy(deep=True)
        for name, (factor, value) in self.asked.items():
            meanings = mapping.strata[factor].levels if factor else mapping.arms
            meanings[value] = self.cleaned_data[name]
        return mapping

    def _ask(
        self,
        factor: str | None,
        title: str,
        column: str | None,
        meanings: dict[str, str | None],
        known: dict[str, str],
    ) -> None:
        """Add a group of fields for the values of one column.

        `factor` is None for the column of arms. `meanings` maps each value to its code so far, and `known`
        maps the trial's codes to their names.
        """
        options = [(code, code if name in ("", code) else f"{name} ({code})") for code, name in known.items()]
        is_typed = len(known) > MAX_OPTIONS
        fields = []
        asks_about_all = len(meanings) <= MAX_ASKED
        values = (value for value in meanings if asks_about_all or meanings[value] not in known)
        for value in islice(values, MAX_ASKED):
            name = f"value{len(self.asked)}"
            self.asked[name] = factor, value
            self.fields[name] = forms.ChoiceField(
                label=f"{quoted(value)} means",
                help_text="Type the site's code." if is_typed else "",
                choices=[CHOOSE, *options],
                widget=forms.TextInput if is_typed else None,
                initial=meanings[value],
                error_messages={
                    "required": "Say what this value means.",
                    "invalid_choice": "The trial has no such code.",
                },
            )
            fields.append(name)
        self.groups.append(Group(title, column, fields, len(meanings) - len(fields)))
