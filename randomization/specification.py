"""Describes a trial's whole specification, for the review before activation and for the certificate."""

from collections.abc import Callable, Iterator, Sequence

from django.utils.text import capfirst

from randomization.method_in_words import method_rows
from randomization.methods import Method
from trialsite.trials.entry_form.dates import date_in_words
from trialsite.trials.entry_form.sections import Row, Section, form_sections
from trialsite.trials.models import Site, Trial

ARMS = "Arms"
METHOD = "Method"
SITES = "Sites"

_BLINDING = {
    "open": "The doctor and the patient know the treatment.",
    "single": "The doctor is told the treatment, and the patient is not.",
    "double": "Only pharmacists and statisticians see the treatment.",
}
_SUPPLY = {
    "none": "Trialsite does not track the stock.",
    "kits": "Each enrolment names a kit that is in stock at the site.",
}
_CONSENT = {
    "before": "Consent is confirmed for each patient before the allocation.",
    "randomized": "Patients are randomized first. Those who get standard care are not asked for consent.",
}


def sections(
    trial: Trial, method: Method | None, sites: Sequence[Site], site_label: Callable[[Site], str] = str
) -> Iterator[Section]:
    """Describe the trial, and its method if one is given.

    This checks no permission. The caller leaves out the method, and replaces the arms in `trial.arm_list`,
    for a reader who must not see them.
    """
    yield Section("Design", "These cannot change after activation.", _design_rows(trial))
    yield Section("Details", "These can change later.", list(_detail_rows(trial)))
    yield Section(
        ARMS,
        "Only a signed amendment can change the ratio, or close or add an arm. No arm can be renamed.",
        list(_arm_rows(trial)),
    )
    if method:
        rows = [
            Row(title, capfirst(value), _notes(hint)) for title, value, hint in method_rows(trial, method)
        ]
        yield Section(METHOD, "Only a signed amendment can change the method.", rows)
    yield from form_sections(trial.form)
    yield Section(
        SITES,
        "Sites can be added, changed and closed later, but not removed.",
        [Row(site_label(site), _site_in_words(site)) for site in sites],
    )


def _design_rows(trial: Trial) -> list[Row]:
    identity = "Collected" if trial.collects_identity else "Not collected"
    return [
        Row("Short code", trial.code),
        Row("Blinding", trial.get_blinding_display(), (_BLINDING[trial.blinding],)),
        Row("Supply of treatment", trial.get_supply_display(), (_SUPPLY[trial.supply],)),
        Row("Consent", trial.get_consent_design_display(), (_CONSENT[trial.consent_design],)),
        Row("Initials and date of birth", identity),
    ]


def _detail_rows(trial: Trial) -> Iterator[Row]:
    yield Row("Title", trial.title)
    yield Row("Planned number of patients", f"{trial.target:,}" if trial.target else "None")
    if trial.planned_end:
        yield Row("Planned last day of recruitment", date_in_words(trial.planned_end))
    yield Row("Cap on all patients", f"{trial.cap:,}" if trial.cap else "None")
    if trial.office_phone or trial.office_hours:
        yield Row("Randomization office", trial.office_phone, _notes(trial.office_hours))
    yield Row("Second factor at sign-in", "Required" if trial.second_factor else "Not required")
    if trial.is_double_blind:
        approval = "Needs" if trial.approve_unblinded_roles else "Does not need"
        yield Row("A new pharmacist or statistician", f"{approval} a second member's approval")


def _arm_rows(trial: Trial) -> Iterator[Row]:
    arms = trial.arm_list
    for position, arm in enumerate(arms):
        is_standard_care = trial.randomizes_consent and position == 0
        notes = _notes("Standard care" if is_standard_care else "")
        yield Row(str(arm), f"Share {arm.ratio} of {sum(each.ratio for each in arms)}", notes)
    if arms:
        yield Row("Ratio", ":".join(str(arm.ratio) for arm in arms))


def _site_in_words(site: Site) -> str:
    parts = [site.timezone.replace("_", " ")]
    if site.cap:
        parts.append("at most 1 patient" if site.cap == 1 else f"at most {site.cap:,} patients")
    if site.status != Site.Status.OPEN:
        parts.append(site.status)
    return "; ".join(parts)


def _notes(text: str) -> tuple[str, ...]:
    return (text,) if text else ()
