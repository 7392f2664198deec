"""Describe a trial's randomization in prose, from its real settings.

There is one text for a paper (CONSORT 2025, items 17 to 20) and one for a protocol (SPIRIT 2025, items 21 to
24). The sentences of each item belong in a function in `sequence`, `amendments` or `concealment`, which takes
a `context.TextContext` and is listed in `_ITEMS`.
"""

from pydantic import BaseModel, Field

from assessment.reports.text import amendments, concealment, sequence
from assessment.reports.text.context import TextContext
from randomization import history
from randomization.choice import read_method
from randomization.plans import read_plan, write_plan
from trialsite.errors import WrongState
from trialsite.trials import disclosure
from trialsite.trials.access import Access


class Item(BaseModel):
    """The text for one item of the CONSORT or SPIRIT checklist."""

    number: str
    topic: str
    text: str
    to_add: list[str] = Field(description="What the item asks for, and Trialsite cannot know.")


class MethodsText(BaseModel):
    """A description of the randomization, for a paper (CONSORT) and for a protocol (SPIRIT)."""

    paper: list[Item]
    protocol: list[Item] = Field(description="Without block sizes, probabilities, weights and limits.")


# Each row has an item's number in CONSORT and in SPIRIT, its topic, and the function that writes it.
_ITEMS = [
    ("17a", "21a", "Sequence generation", sequence.generation),
    ("17b", "21b", "Type of randomization", sequence.restriction),
    ("17b", "21b", "Changes to the randomization", amendments.changes),
    ("18", "22", "Allocation concealment", concealment.mechanism),
    ("19", "23", "Implementation", concealment.implementation),
    ("20a", "24a", "Who is blinded", concealment.who_is_blinded),
    ("20b", "24b", "How blinding is kept", concealment.how_blinded),
    (None, "24c", "Emergency unblinding", concealment.unblinding),
]


def methods_text(access: Access) -> MethodsText:
    """Write both texts, for a member who may read the method. A draft is described as it now stands."""
    method = read_method(access)
    trial = access.trial
    if method is None or len(trial.arms) < 2:
        raise WrongState("The text follows from the trial's arms and method, which are not chosen yet.")
    versions = history.versions(trial)
    first_plan = versions[0].plan if versions else read_plan(write_plan(trial, method))
    names_arms = disclosure.sees_arm_names(access)
    paper = TextContext(trial, first_plan, versions, names_arms, for_paper=True)
    protocol = TextContext(trial, first_plan, versions, names_arms, for_paper=False)
    return MethodsText(paper=_items(paper), protocol=_items(protocol))


def _items(context: TextContext) -> list[Item]:
    """Write the items of one text, leaving out those that its checklist lacks or that have nothing to say."""
    found = []
    for in_paper, in_protocol, topic, write in _ITEMS:
        parts = list(write(context))
        number = in_paper if context.for_paper else in_protocol
        if number and parts:
            text = " ".join(part for part in parts if isinstance(part, str))
            to_add = [part.what for part in parts if not isinstance(part, str)]
            found.append(Item(number=number, topic=topic, text=text, to_add=to_add))
    return found
