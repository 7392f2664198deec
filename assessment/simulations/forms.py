"""The form that starts a simulation: the methods, and where the patients come from."""

from typing import Any

from django import forms

from assessment.engine.simulation.cells import find_column
from assessment.engine.simulation.columns import common_length
from assessment.engine.simulation.patient_file import Reading, columns_of
from assessment.engine.simulation.pieces import MAX_PATIENTS
from assessment.engine.simulation.spec import Simulation
from assessment.engine.simulation.wording import label
from assessment.simulations.simulations import NewSimulation, candidates
from randomization.choice import method_of
from randomization.forms.method import factor_names
from randomization.methods import SITE, Method
from trialsite.documents import canonical, parse
from trialsite.errors import Invalid, Refusal
from trialsite.tables import read_table
from trialsite.trials.entry_form.factors import Factor
from trialsite.trials.models import Trial
from trialsite.web.forms import Form, ListField, TableField, with_hint
from trialsite.web.layout import Button, Details, FormActions, Layout
from trialsite.web.numbers import NumberField, WholeNumberField

CHANCES = "factors."
COLUMN = "columns."
SITE_HEADINGS = ("site", "hospital", "centre", "center")
NOT_KNOWN = "not known"
# Until told otherwise, hospitals open within half a year and recruit for about two years.
OPENING = 6
MONTHS = 21
LOWEST_RATE = 0.01
# Rounded percentages may miss 100 by this much.
PERCENT_TOLERANCE = 2


class SimulationForm(Form):
    """Starts a simulation of a trial. It takes its initial values from the simulation `like`, if given."""

    n = WholeNumberField(label="Patients in the trial")
    methods = forms.MultipleChoiceField(
        label="Methods to compare",
        help_text=(
            "Complete randomization is added as a reference. You can add other methods later. "
            "A site limit caps each site's imbalance. In minimization, p is the probability of the arm "
            "that improves balance."
        ),
        widget=forms.CheckboxSelectMultiple,
        error_messages={
            "required": "Tick at least one method.",
            "invalid_choice": "The trial has changed since this page was shown. Tick the methods again.",
        },
    )
    sites = WholeNumberField(label="Number of sites")
    rate = NumberField(label="Patients a month", help_text="The average at one open site.")
    shape = NumberField(
        label="Similarity of the sites' sizes (gamma shape)",
        help_text="Enter 20 for similar sizes, 2 for unequal sizes, or 0.5 if a few sites recruit most.",
        initial=2,
    )
    opening = NumberField(
        label="Months until all sites are open", help_text="Sites open at equal intervals.", initial=OPENING
    )
    file = TableField(
        label="File of real patients",
        help_text="CSV or Excel, with a row for each patient. Only the factors' columns are kept.",
        required=False,
    )
    keep = forms.BooleanField(required=False, initial=True)
    replay = forms.BooleanField(
        label="Take the patients in the file's order",
        help_text="Otherwise each run draws them at random, with replacement.",
        required=False,
    )
    runs = WholeNumberField(
        label="Runs", help_text="How many trials to simulate for each method.", initial=1000
    )
    seed = WholeNumberField(label="Seed", help_text="The same seed gives the same figures.", initial=1)
    title = forms.CharField(label="Name", help_text="It is shown in the list of simulations.", required=False)

    def __init__(self, *args: Any, trial: Trial, like: Simulation | None, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.trial = trial
        self.like = like
        self.site_count = trial.sites.count()
        usual = candidates(trial)
        earlier = like.methods if like else ()
        self.offered = {_key(method): method for method in [*earlier, *usual]}
        self.fields["methods"].choices = self._method_choices()  # type: ignore[attr-defined]
        self.fields |= {CHANCES + factor.code: _chances_field(factor) for factor in trial.factor_list}
        self.fields |= {COLUMN + code: _column_field(name) for code, name in factor_names(trial).items()}
        if like and like.patients:
            count = common_length(like.patients.columns)
            self.fields["keep"].label = f"If I upload no new file, use the same {count:,} patients again"
        else:
            del self.fields["keep"]
        self.initial = self._defaults()
        if like:
            self.initial |= _values_of(like, trial)

    def _method_choices(self) -> list[tuple[str, str]]:
        own = method_of(self.trial)
        own_key = _key(own) if own else None
        names = factor_names(self.trial)
        labels = {key: label(method, names) for key, method in self.offered.items()}
        return [
            (key, with_hint(text, "The trial's method") if key == own_key else text)
            for key, text in labels.items()
        ]

    def layout(self) -> Layout:
        keep = ["keep"] if "keep" in self.fields else []
        sections = {
            "Sites and their recruitment": ["sites", "rate", "shape", "opening"],
            "How common each level is": self.names_under(CHANCES),
            "Real patients from a file": ["file", *keep, "replay", *self.names_under(COLUMN)],
            "Runs, seed and name": ["runs", "seed", "title"],
        }
        has_errors = bool(self.errors)
        folded = [Details(title, *names, is_open=has_errors) for title, names in sections.items() if names]
        return Layout("n", "methods", *folded, FormActions(Button("Simulate")))

    def simulation(self) -> NewSimulation:
        """Parse the answers as a new simulation. A column of real patients replaces invented values."""
        data = self.cleaned_data
        columns = self._patient_columns()
        recruitment = {name: data[name] for name in ("rate", "shape", "opening")}
        recruitment["sites"] = None if data["sites"] == self.site_count else data["sites"]
        document = {
            **{name: data[name] for name in ("n", "runs", "seed")},
            "title": data["title"] or None,
            "methods": [self.offered[key] for key in data["methods"]],
            "factors": {
                factor.code: _chances(factor, data[CHANCES + factor.code])
                for factor in self.trial.factor_list
                if data[CHANCES + factor.code] and factor.code not in columns
            },
            "recruitment": None if SITE in columns else recruitment,
            "patients": {"columns": columns, "replay": data["replay"]} if columns else None,
        }
        return parse(NewSimulation, document)

    def _defaults(self) -> dict[str, Any]:
        """Work out initial values from the trial's target and its number of sites."""
        n = self.trial.target
        if n:
            n = min(n, MAX_PATIENTS)
        sites = self.site_count or None
        rate: float = 1
        if n and sites:
            two_digit_rate = float(f"{n / sites / MONTHS:.2g}")
            rate = max(LOWEST_RATE, two_digit_rate)
        return {"n": n, "sites": sites, "rate": rate, "methods": list(self.offered)}

    def _patient_columns(self) -> dict[str, Any]:
        """Give the columns of real patients: from the new file, or kept from the earlier one, or none."""
        if self.cleaned_data["file"] is None:
            if self.cleaned_data.get("keep") and self.like and self.like.patients:
                return dict(self.like.patients.columns)
            return {}
        try:
            return self._read(self.cleaned_data["file"])
        except Refusal as refusal:
            if refusal.fields:
                raise refusal from None
            raise Invalid.at("file", refusal.detail) from None

    def _read(self, content: bytes) -> dict[str, Any]:
        """Read the columns of the site and the factors from a file.

        The site, and a factor whose percentages are given, need not be in the file, unless its heading was
        typed.
        """
        data = self.cleaned_data
        factors = {factor.code: factor for factor in self.trial.factor_list}
        headings: dict[str, tuple[str, ...]] = {SITE: SITE_HEADINGS}
        headings |= {code: (code, factor.name) for code, factor in factors.items()}
        for code in headings:
            if typed := data[COLUMN + code]:
                headings[code] = (typed,)
        table = read_table(content, headings=sum(headings.values(), ()))
        readings = {}
        for code, possible in headings.items():
            has_no_other_source = code != SITE and not data[CHANCES + code]
            if data[COLUMN + code] or has_no_other_source or table.column(*possible) is not None:
                heading = table.columns[find_column(table, possible, COLUMN + code)]
                bands = factors[code].model_dump(include={"cuts", "cut_belongs"}) if code in factors else {}
                readings[code] = parse(Reading, {"column": heading, "missing": NOT_KNOWN, **bands})
        if not readings:
            raise Invalid("No column heading matches the site or a factor. Enter the headings below.")
        return columns_of(table, readings)


def _key(method: Method) -> str:
    """Write a method as the value of its tick box. Methods that differ only in their alert share one."""
    return canonical(method.model_dump(mode="json", exclude={"site_alert"})).decode()


def _chances_field(factor: Factor) -> forms.Field:
    hint = f"Percentages for {'; '.join(factor.labels)}, with spaces between. Blank means equally common."
    return ListField(label=factor.name, help_text=hint, required=False)


def _column_field(name: str) -> forms.Field:
    hint = "Needed only if the heading is neither this name nor its code."
    return forms.CharField(label=f"Heading of the column for {name}", help_text=hint, required=False)


def _chances(factor: Factor, given: list[str]) -> dict[str, float]:
    """Turn a factor's typed percentages into a probability for each level, scaled to add up to 1."""
    try:
        percentages = [float(text.removesuffix("%")) for text in given if text != "%"]
    except ValueError:
        percentages = []
    fits_levels = len(percentages) == len(factor.labels) and min(percentages) >= 0
    if not (fits_levels and abs(sum(percentages) - 100) <= PERCENT_TOLERANCE):
        raise Invalid.at(CHANCES + factor.code, f"Give {len(factor.labels)} percentages that add up to 100.")
    return {level: share / sum(percentages) for level, share in zip(factor.labels, percentages, strict=True)}


def _values_of(like: Simulation, trial: Trial) -> dict[str, Any]:
    """Turn an earlier simulation into the values of the form's fields."""
    initial: dict[str, Any] = {
        "n": like.size,
        "runs": like.runs,
        "seed": like.seed,
        "methods": [_key(method) for method in like.methods],
        "replay": like.patients.replay if like.patients else None,
    }
    if like.recruitment:
        initial |= like.recruitment.model_dump(exclude={"sites"})
        initial["sites"] = len(like.recruitment.codes)
    for factor in trial.factor_list:
        chances = like.factors.get(factor.code, {})
        has_same_levels = set(chances) == set(factor.labels)
        is_uneven = len(set(chances.values())) > 1
        if has_same_levels and is_uneven:
            initial[CHANCES + factor.code] = [round(100 * chances[level], 4) for level in factor.labels]
    return initial
