"""Describe how allocations are concealed, who has access to them, and who is blinded."""

from assessment.reports.text.context import Sentences, TextContext, ToAdd, counted, listed
from assessment.reports.text.sequence import procedure_in_words
from randomization.envelopes import stacks
from randomization.methods import Crossover, Uploaded
from randomization.models import Allocation
from trialsite.trials.models import Trial
from trialsite.trials.roles import Role


def mechanism(context: TextContext) -> Sentences:
    """Describe how the next allocation is concealed, including kits, envelopes and offline allocations."""
    by_telephone = context.trial.office_phone or context.trial.memberships.filter(role=Role.CLERK).exists()
    checks = "eligibility" if context.trial.randomizes_consent else "eligibility and consent"
    yield context.sentence(
        "Allocation [was|is] central, through a web-based system{telephone}. An allocation [was|is] released "
        "only after the participant's ID, {checks} [had|have] been recorded, and [could not|cannot] "
        "be previewed, changed or deleted. All data that [could have revealed|could reveal] a future "
        "allocation "
        "[was|is] stored encrypted.",
        telephone=" and a telephone office that enters calls into it" if by_telephone else "",
        checks=checks,
    )
    if context.trial.uses_kits:
        yield context.sentence(
            "Each participant [was|is] given the code of a treatment kit in stock at their site."
        )
    if context.has_envelopes:
        yield from _envelopes(context)
    offline = context.sources.get(Allocation.Source.OFFLINE, 0) if context.for_paper else 0
    if offline:
        yield (
            f"For {counted(offline, 'participant')} the allocation was made outside the system, and entered "
            "and flagged afterwards."
        )
        yield ToAdd("How the allocations outside the system were made and concealed.")


def implementation(context: TextContext) -> Sentences:
    """Describe who enrols, who assigns, and who has access to the sequence."""
    yield context.sentence(
        "The staff who [enrolled|enrol] participants [had|have] no access to the sequence in the system, and "
        "the system, not a person, [assigned|assigns] each participant who [was|is] enrolled online. The "
        "trial statistician, who [could|can] see the totals by group, [could not|cannot] enrol participants."
    )
    plans = [context.first_plan, *(version.plan for version in context.versions)]
    if any(isinstance(plan.method, Uploaded) for plan in plans):
        yield ToAdd("Who made the uploaded list, and who else held a copy.")
    if context.has_envelopes:
        yield context.sentence(
            "Only the statistician [could|can] print the envelopes' contents and their master list."
        )


def who_is_blinded(context: TextContext) -> Sentences:
    """Say which people are blinded."""
    match context.trial.blinding:
        case Trial.Blinding.OPEN:
            yield context.sentence(
                "The trial [was|is] open: neither participants nor their doctors [were|are] blinded."
            )
        case Trial.Blinding.SINGLE:
            yield context.sentence(
                "Participants [were|are] blinded. The staff who [enrolled|enrol] them [were|are] not."
            )
        case _:
            yield context.sentence(
                "Participants, investigators, coordinators and monitors [were|are] blinded. Pharmacists and "
                "the trial statistician [were|are] not, and [could|can] hold no blinded role."
            )
    if context.has_assessors:
        yield context.sentence(
            "Outcome assessors [had|have] a role in the system that [showed|shows] no allocation, and "
            "[could|can] hold no role that [did|does]."
        )
        yield ToAdd("How assessors are kept blind outside the system, and whether the analysts are blinded.")
    else:
        yield ToAdd("Whether those who assess outcomes, and those who analyse the data, are blinded.")


def how_blinded(context: TextContext) -> Sentences:
    """Describe how the blinding is kept. An open trial yields nothing."""
    trial = context.trial
    if trial.blinding == Trial.Blinding.OPEN:
        return
    if not trial.is_double_blind:
        yield context.sentence("Staff [were|are] reminded with each allocation not to tell the participant.")
    elif trial.uses_kits:
        yield context.sentence(
            "Treatments [were|are] packed in coded kits. Blinded staff [saw|see] only a kit's code, which "
            "[was|is] unique to that kit."
        )
    else:
        yield context.sentence(
            "Blinded staff [saw|see] only a code that [was|is] unique to the participant, against which the "
            "pharmacist [dispensed|dispenses] the treatment."
        )
    if context.for_paper and trial.is_double_blind:
        unblinded = trial.patients.exclude(unblinded_at=None).count()
        yield f"The system recorded emergency unblinding for {counted(unblinded, 'participant')}."
    yield ToAdd("How similar the treatments are in appearance, taste and use.")


def unblinding(context: TextContext) -> Sentences:
    """Describe emergency unblinding, if the trial is double-blind."""
    if context.trial.is_double_blind:
        yield (
            "In an emergency an investigator can unblind one of their own participants at any time, without "
            "anyone's approval, by giving a reason and their password. The treatment is shown only to them, "
            "or to a treating doctor whom they name. Every unblinding is recorded in the audit trail."
        )
        yield ToAdd("The circumstances in which unblinding is permitted.")


def _envelopes(context: TextContext) -> Sentences:
    """Describe the envelopes. Only the paper says how their sequences were made and how many were used."""
    yield context.sentence(
        "Where the system [could not|cannot] be reached, sites [used|use] sequentially numbered, sealed "
        "envelopes, with a sequence of their own for each site and stratum. A register [tied|ties] each "
        "envelope to one participant, and [flagged|flags] any that [was|is] opened out of order."
    )
    if context.for_paper:
        used = set(context.trial.envelopes.values_list("scheme", flat=True).distinct())
        plans = [version.plan for version in context.versions if version.scheme.pk in used]
        made = [
            procedure_in_words(stacks.stack_procedure(plan))
            for plan in plans
            if not isinstance(plan.method, Crossover)
        ]
        if made:
            yield f"The envelopes' sequences were made by {listed(dict.fromkeys(made))}."
        by_envelope = context.sources.get(Allocation.Source.ENVELOPE, 0)
        yield f"Allocation was by envelope for {counted(by_envelope, 'participant')}."
    yield ToAdd("Who filled and sealed the envelopes, and whether they were opaque.")
