"""Describe what changed from each version of the method to the next."""

from collections.abc import Iterator
from itertools import pairwise

from assessment.reports.forecast import long_date
from assessment.reports.text.context import Sentences, TextContext, ToAdd, counted, listed
from assessment.reports.text.sequence import method_sentences
from randomization.methods.design import ratio_text
from randomization.plans import Plan


def changes(context: TextContext) -> Sentences:
    """Describe each amendment. A trial that was never amended yields nothing."""
    for earlier, version in pairwise(context.versions):
        before = earlier.plan
        after = version.plan
        what = list(_differences(context, before, after)) or [_change_outside_plan(before, after)]
        when = f"On {long_date(version.scheme.at.date())}"
        # A protocol leaves out where the lists began again, because recruiters could count from there.
        if context.for_paper:
            when += f", from participant {after.first_number:,} on"
        yield f"{when}, {listed(what)}."
        if after.method != before.method:
            yield from _new_method(context, before, after)
        if context.for_paper:
            fate = "were carried over" if version.continues else "started again from the beginning"
            yield f"Lists and running counts {fate}."
    if len(context.versions) > 1:
        yield (
            "Each change was signed, and its hash recorded, before it took effect. "
            "No earlier allocation changed."
        )
        yield ToAdd("Why each change was made. The reasons given are on the page of the method's versions.")


def _change_outside_plan(before: Plan, after: Plan) -> str:
    """Describe a version with the same arms, levels and method. Only a reconciliation has new draws."""
    if after.stream != before.stream:
        return "the trial continued with new random numbers"
    return "the supply of treatment to the participants of a closed group was changed"


def _new_method(context: TextContext, before: Plan, after: Plan) -> Sentences:
    """Describe the amended method, unless the text would say the same of it as of the one before."""
    old = " ".join(method_sentences(context, before))
    new = " ".join(method_sentences(context, after))
    if new != old:
        yield f"From then on, {new[0].lower()}{new[1:]}"


def _differences(context: TextContext, before: Plan, after: Plan) -> Iterator[str]:
    """Yield a clause for each difference between two plans in their arms, ratio, levels or method."""
    closed = [code for code in before.arms if code not in after.arms]
    opened = [code for code in after.arms if code not in before.arms]
    for codes, change in ((closed, "closed"), (opened, "opened")):
        if codes:
            which = listed(context.arm_names(codes)) if context.names_arms else counted(len(codes), "group")
            yield f"allocation to {which} was {change}"
    if (before.arms, before.design.weights) != (after.arms, after.design.weights):
        order = f" ({', '.join(context.arm_names(after.arms))})" if context.names_arms else ""
        yield f"the ratio became {ratio_text(after.design.weights)}{order}"
    for code, levels in after.design.factors.items():
        if added := [level for level in levels if level not in before.design.factors[code]]:
            noun = "levels" if len(added) > 1 else "level"
            yield f"{context.factor_name(code)} gained the {noun} {listed(added)}"
    if after.method != before.method:
        yield "the method of allocation was amended"
