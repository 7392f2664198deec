"""The two documents that show what is in the envelopes: covers with inserts, and the master list.

Taking either of them needs a signature.
"""

from collections.abc import Sequence
from pathlib import Path

from randomization.envelopes.making import Insert, inserts
from randomization.envelopes.register import stack_label
from randomization.models import Envelope
from trialsite.errors import NotFound
from trialsite.pdf import render_pdf
from trialsite.pdf.text import isolated
from trialsite.trials import announcements, signatures
from trialsite.trials.access import Access
from trialsite.trials.models import Trial
from trialsite.trials.printable import printable, site_label
from trialsite.trials.roles import OVERSEERS, Permission

_MAX_TITLE_LENGTH = 200

MASTER_COLUMNS = (
    "envelope",
    "batch",
    "site",
    "stack",
    "position",
    "code",
    "arm",
    "arm_name",
    "patient_number",
)


def batch_pdf(access: Access, batch: int) -> bytes:
    """Make the PDF of a batch's covers and inserts, and record in the trail that it was printed."""
    access.require(Permission.KEEP_LISTS)
    trial = access.trial
    signature = access.actor.signature("I print these envelopes, and keep them concealed.")
    envelopes = list(trial.envelopes.filter(batch=batch).select_related("scheme", "site"))
    if not envelopes:
        raise NotFound("There is no such batch of envelopes.")
    insert_by_number = inserts(envelopes)
    # The signature is recorded first, so that the PDF shows it with the very time that the trail has.
    with access.acting(Permission.KEEP_LISTS):
        body = f"printed batch {batch} of the envelopes, whose inserts show the arms."
        announcements.tell(access, OVERSEERS, "envelopes were printed", body, in_a_series=True)
        access.record("envelopes printed", site=envelopes[0].site.code, details={"batch": batch, **signature})
        signed = signatures.find(trial, "envelopes printed")[-1]
    shown = printable(trial)
    data = {
        "signature": signed.in_words(),
        "trial": trial.code,
        "title": shown.title[:_MAX_TITLE_LENGTH],
        "training": trial.is_training,
        "site": site_label(envelopes[0].site.code, envelopes[0].site.name),
        "blinding": trial.blinding,
        "consent_first": not trial.randomizes_consent,
        "envelopes": [
            {
                "number": envelope.number,
                "stack": "; ".join(map(isolated, stack_label(shown, envelope).split("; "))),
                "code": insert_by_number[envelope.number].code,
                "lines": _insert_lines(shown, insert_by_number[envelope.number]),
            }
            for envelope in envelopes
        ],
    }
    return render_pdf(Path("envelopes/envelopes.typ"), data)


def master_list(access: Access) -> list[Sequence[object]]:
    """Give a row of `MASTER_COLUMNS` for every envelope, and record the export in the trail."""
    with access.acting(Permission.KEEP_LISTS) as trial:
        signature = access.actor.signature("I take the envelopes' master list, and keep it concealed.")
        body = "downloaded the master list, which shows the arm in every envelope."
        announcements.tell(access, OVERSEERS, "the master list was downloaded", body)
        access.record("master list exported", details=signature)
    found = trial.envelopes.select_related("site", "allocation").prefetch_related("scheme")
    envelopes = list(found.defer("allocation__working"))
    insert_by_number = inserts(envelopes)
    return [_master_row(trial, envelope, insert_by_number[envelope.number]) for envelope in envelopes]


def _master_row(trial: Trial, envelope: Envelope, insert: Insert) -> Sequence[object]:
    arm_names = [trial.arm_with_code(arm).name for arm in insert.arms]
    randomization_number = envelope.allocation.number if envelope.allocation else None
    return (
        envelope.number,
        envelope.batch,
        envelope.site.code,
        stack_label(trial, envelope),
        envelope.position,
        insert.code,
        " > ".join(insert.arms),
        " > ".join(arm_names),
        randomization_number,
    )


def _insert_lines(trial: Trial, insert: Insert) -> list[str]:
    """Write the lines of an insert: the arm or arms, and under randomized consent whether to seek it."""
    names = [trial.arm_with_code(arm).name for arm in insert.arms]
    if len(names) > 1:
        return [f"Period {period}: {name}" for period, name in enumerate(names, 1)]
    if trial.randomizes_consent:
        is_standard_care = insert.arms[0] == trial.arm_list[0].code
        instruction = "Do not seek consent" if is_standard_care else "Seek consent"
        return [instruction, *names]
    return names
