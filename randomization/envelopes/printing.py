"""The two signed documents that show what is in the envelopes: covers with inserts, and the master list."""

from collections.abc import Sequence
from pathlib import Path

from randomization.envelopes.making import Insert, inserts
from randomization.envelopes.register import stack_label
from randomization.models import Envelope
from trialsite.errors import NotFound
from trialsite.pdf import render_pdf
from trialsite.trials.access import Access
from trialsite.trials.models import Trial
from trialsite.trials.roles import Permission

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
    access.require(Permission.KEEP_LISTS)
    trial = access.trial
    signature = access.actor.signature("I print these envelopes, and keep them concealed.")
    envelopes = list(trial.envelopes.filter(batch=batch).select_related("scheme", "site"))
    if not envelopes:
        raise NotFound("There is no such batch of envelopes.")
    inside = inserts(envelopes)
    data = {
        "trial": trial.code,
        "title": trial.title[:200],
        "training": trial.is_training,
        "site": str(envelopes[0].site),
        "blinding": trial.blinding,
        "consent_first": not trial.randomizes_consent,
        "envelopes": [
            {
                "number": envelope.number,
                "stack": stack_label(trial, envelope),
                "code": inside[envelope.number].code,
                "lines": _lines(trial, inside[envelope.number]),
            }
            for envelope in envelopes
        ],
    }
    pdf = render_pdf(Path("envelopes/envelopes.typ"), data)
    with access.acting(Permission.KEEP_LISTS):
        access.record("envelopes printed", site=envelopes[0].site.code, details={"batch": batch, **signature})
    return pdf


def master_list(access: Access) -> list[Sequence[object]]:
    with access.acting(Permission.KEEP_LISTS) as trial:
        signature = access.actor.signature("I take the envelopes' master list, and keep it concealed.")
        access.record("master list exported", details=signature)
    found = trial.envelopes.select_related("site", "allocation").prefetch_related("scheme")
    envelopes = list(found.defer("allocation__working"))
    inside = inserts(envelopes)
    return [_master_row(trial, envelope, inside[envelope.number]) for envelope in envelopes]


def _master_row(trial: Trial, envelope: Envelope, insert: Insert) -> Sequence[object]:
    place = (envelope.batch, envelope.site.code, stack_label(trial, envelope), envelope.position)
    arms = (" > ".join(insert.arms), " > ".join(trial.arm_coded(arm).name for arm in insert.arms))
    return (envelope.number, *place, insert.code, *arms, envelope.allocation and envelope.allocation.number)


def _lines(trial: Trial, insert: Insert) -> list[str]:
    names = [trial.arm_coded(arm).name for arm in insert.arms]
    if len(names) > 1:
        return [f"Period {period}: {name}" for period, name in enumerate(names, 1)]
    if trial.randomizes_consent:
        return ["Do not seek consent" if insert.arms[0] == trial.arm_list[0].code else "Seek consent", *names]
    return names
