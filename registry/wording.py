"""An allocation in words, for notices and letters."""

from randomization.models import Allocation
from registry.models import Patient
from trialsite.trials.models import Trial

TRAINING = "Training trial: this is not a real allocation."
STAYS_IN_ARM = "The patient stays in their arm for the analysis."
STAYS_IN_ARM_AFTER_MARK = f"{STAYS_IN_ARM} Follow the protocol about treatment."
_SPELLING = (
    "Alfa Bravo Charlie Delta Echo Foxtrot Golf Hotel India Juliett Kilo Lima Mike November Oscar Papa "
    "Quebec Romeo Sierra Tango Uniform Victor Whiskey X-ray Yankee Zulu"
)
_SPOKEN = {word[0]: word for word in _SPELLING.split()} | {"-": "dash"}


def spelled_out(code: str) -> str:
    """Spell a code in the radio alphabet, since B, D, P and T sound alike on the telephone."""
    return ", ".join(_SPOKEN.get(letter.upper(), letter) for letter in code)


def seeks_consent(trial: Trial, arm: str) -> bool:
    """Say whether patients in this arm are asked for consent, in a trial with randomized consent.

    The first arm is standard care, and its patients are not asked.
    """
    return arm != trial.arm_list[0].code


def treatment_in_words(trial: Trial, allocation: Allocation) -> str:
    """Name the allocation's arm, or in a crossover the arm of each period."""
    return ", then ".join(trial.arm_with_code(code).name for code in allocation.periods or [allocation.arm])


def code_label(trial: Trial) -> str:
    """Give the name under which a notice or letter shows an allocation's code."""
    return "First kit" if trial.uses_kits else "Treatment code"


def treats_by_code(trial: Trial) -> bool:
    """Say whether staff need the code to treat a patient. In other trials it is only for the records."""
    return trial.uses_kits or trial.is_double_blind


def allocation_in_words(trial: Trial, patient: Patient, with_arm: bool) -> list[tuple[str, str]]:
    """List the terms and values that describe an allocation. The caller decides on `with_arm`."""
    allocation = patient.allocation
    lines = []
    if with_arm:
        lines.append(("Allocated to", treatment_in_words(trial, allocation)))
        is_marked = patient.in_error_at or patient.withdrawn_at
        if trial.randomizes_consent and not is_marked:
            seek = seeks_consent(trial, allocation.arm)
            lines.append(("Consent", "Seek consent" if seek else "Do not seek consent"))
        if trial.blinding == Trial.Blinding.SINGLE:
            lines.append(("Single-blind", "Do not tell or show the patient the treatment."))
    code_line = (code_label(trial), allocation.code)
    if treats_by_code(trial):
        lines.insert(0, code_line)
    else:
        lines.append(code_line)
    if allocation.source != Allocation.Source.METHOD:
        lines.append(("How randomized", allocation.get_source_display()))
    return lines


def subject_line(trial: Trial, text: str) -> str:
    """Put the trial before a notice's subject. `text` must name no arm, as it shows on a locked phone."""
    if trial.is_training:
        return f"{trial} (training trial): {text}"
    return f"{trial}: {text}"
