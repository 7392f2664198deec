"""What changed from each version of the method to the next."""

from collections.abc import Iterator
from itertools import pairwise

from assessment.reports.forecast import written
from assessment.reports.text.context import Sentences, ToAdd, Voice, counted, listed
from assessment.reports.text.sequence import method_sentences
from randomization.methods.design import ratio_text
from randomization.plans import Plan


def changes(say: Voice) -> Sentences:
    for earlier, version in pairwise(say.versions):
        before = earlier.plan
        after = version.plan
        what = list(_differences(say, before, after)) or ["the trial went on with new random numbers"]
        when = f"On {written(version.scheme.at.date())}"
        # Recruiters who knew where the lists began again could count from there.
        yield when + (f", from participant {after.first_number:,} on" * say.for_paper) + f", {listed(what)}."
        if after.method != before.method:
            yield from _new_method(say, before, after)
        if say.for_paper:
            fate = "were carried over" if version.continues else "started afresh"
            yield f"Lists and running counts {fate}."
    if len(say.versions) > 1:
        yield "Each change was signed and committed to before it took effect; no earlier allocation changed."
        yield ToAdd("Why each change was made. The reasons given are on the page of the method's versions.")


def _new_method(say: Voice, before: Plan, after: Plan) -> Sentences:
    old, new = (" ".join(method_sentences(say, plan)) for plan in (before, after))
    if new != old:
        yield f"From then on, {new[0].lower()}{new[1:]}"


def _differences(say: Voice, before: Plan, after: Plan) -> Iterator[str]:
    for ones, others, done in ((before.arms, after.arms, "closed"), (after.arms, before.arms, "opened")):
        if codes := [code for code in ones if code not in others]:
            which = listed(say.arms(codes)) if say.names_arms else counted(len(codes), "group")
            yield f"allocation to {which} was {done}"
    if (before.arms, before.design.weights) != (after.arms, after.design.weights):
        order = f" ({', '.join(say.arms(after.arms))})" if say.names_arms else ""
        yield f"the ratio became {ratio_text(after.design.weights)}{order}"
    for code, levels in after.design.factors.items():
        if added := [level for level in levels if level not in before.design.factors[code]]:
            yield f"{say.factor(code)} gained the level{'s' * (len(added) > 1)} {listed(added)}"
    if after.method != before.method:
        yield "the method of allocation was amended"
