"""How allocations are concealed, who has access to them, and who is blinded."""

from assessment.reports.text.context import Sentences, ToAdd, Voice, counted, listed
from assessment.reports.text.sequence import procedure_in_words
from randomization.envelopes import stacks
from randomization.methods import Crossover, Uploaded
from randomization.models import Allocation
from trialsite.trials.models import Trial
from trialsite.trials.roles import Role


def mechanism(say: Voice) -> Sentences:
    by_telephone = say.trial.office_phone or say.trial.memberships.filter(role=Role.CLERK).exists()
    checks = "eligibility" if say.trial.randomizes_consent else "eligibility and consent"
    yield say(
        "Allocation [was|is] central, through a web-based system{telephone}. An allocation [was|is] released "
        "only after the participant's identifier, {checks} [had|have] been recorded, and [could not|cannot] "
        "be previewed, changed or deleted. All that [would have told|would tell] a future allocation "
        "[was|is] stored encrypted.",
        telephone=" and a telephone office that enters calls into it" if by_telephone else "",
        checks=checks,
    )
    if say.trial.uses_kits:
        yield say("Each participant [was|is] given the code of a treatment kit in stock at their site.")
    if say.has_envelopes:
        yield from _envelopes(say)
    if say.for_paper and (offline := say.sources.get(Allocation.Source.OFFLINE)):
        yield (
            f"For {counted(offline, 'participant')} the allocation was made outside the system, and entered "
            "and flagged afterwards."
        )
        yield ToAdd("How the allocations outside the system were made and concealed.")


def implementation(say: Voice) -> Sentences:
    yield say(
        "The staff who [enrolled|enrol] participants [had|have] no access to the sequence in the system, and "
        "the system, not a person, [assigned|assigns] each participant who [was|is] enrolled online. The "
        "trial statistician, who [could|can] see the totals by group, [could not|cannot] enrol participants."
    )
    if any(isinstance(plan.method, Uploaded) for plan in [say.first, *(each.plan for each in say.versions)]):
        yield ToAdd("Who made the uploaded list, and who else held a copy.")
    if say.has_envelopes:
        yield say("Only the statistician [could|can] print the envelopes' contents and their master list.")


def who_is_blinded(say: Voice) -> Sentences:
    match say.trial.blinding:
        case Trial.Blinding.OPEN:
            yield say("The trial [was|is] open: neither participants nor their doctors [were|are] blinded.")
        case Trial.Blinding.SINGLE:
            yield say("Participants [were|are] blinded. The staff who [enrolled|enrol] them [were|are] not.")
        case _:
            yield say(
                "Participants, investigators, coordinators and monitors [were|are] blinded. Pharmacists and "
                "the trial statistician [were|are] not, and [could|can] hold no blinded role."
            )
    yield ToAdd("Whether those who assess outcomes, and those who analyse the data, are blinded.")


def how_blinded(say: Voice) -> Sentences:
    trial = say.trial
    if trial.blinding == Trial.Blinding.OPEN:
        return
    if not trial.is_double_blind:
        yield say("Staff [were|are] reminded with each allocation not to tell the participant.")
    elif trial.uses_kits:
        yield say(
            "Treatments [were|are] packed in coded kits. Blinded staff [saw|see] only a kit's code, which "
            "[was|is] unique to that kit."
        )
    else:
        yield say(
            "Blinded staff [saw|see] only a code that [was|is] unique to the participant, against which the "
            "pharmacist [dispensed|dispenses] the treatment."
        )
    if say.for_paper and trial.is_double_blind:
        unblinded = trial.patients.exclude(unblinded_at=None).count()
        yield f"The system recorded emergency unblinding for {counted(unblinded, 'participant')}."
    yield ToAdd("How alike the treatments are in look, taste and use.")


def unblinding(say: Voice) -> Sentences:
    if say.trial.is_double_blind:
        yield (
            "In an emergency an investigator can unblind one of their own participants at any time, without "
            "anyone's approval, by giving a reason and their password. The treatment is shown only to them, "
            "or to a treating doctor whom they name. Every unblinding is recorded in the audit trail."
        )
        yield ToAdd("The circumstances in which unblinding is permitted.")


def _envelopes(say: Voice) -> Sentences:
    yield say(
        "Where the system [could not|cannot] be reached, sites [used|use] sequentially numbered, sealed "
        "envelopes, with a sequence of their own for each site and stratum. A register [tied|ties] each "
        "envelope to one participant, and [flagged|flags] any that [was|is] opened out of order."
    )
    if say.for_paper:
        used = set(say.trial.envelopes.values_list("scheme", flat=True).distinct())
        plans = [each.plan for each in say.versions if each.scheme.pk in used]
        made = [
            procedure_in_words(stacks.stack_procedure(plan))
            for plan in plans
            if not isinstance(plan.method, Crossover)
        ]
        if made:
            yield f"The envelopes' sequences were made by {listed(dict.fromkeys(made))}."
        by_envelope = say.sources.get(Allocation.Source.ENVELOPE, 0)
        yield f"Allocation was by envelope for {counted(by_envelope, 'participant')}."
    yield ToAdd("Who filled and sealed the envelopes, and whether they were opaque.")
