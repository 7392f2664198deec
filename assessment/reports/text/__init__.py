"""Text for a paper (CONSORT 2025, items 17 to 20) and a protocol (SPIRIT 2025, items 21 to 24)."""

from pydantic import BaseModel, Field

from assessment.reports.text import amendments, concealment, sequence
from assessment.reports.text.context import Voice
from randomization import history
from randomization.choice import read_method
from randomization.plans import read_plan, write_plan
from trialsite.errors import WrongState
from trialsite.trials import disclosure
from trialsite.trials.access import Access


class Item(BaseModel):
    number: str
    topic: str
    text: str
    to_add: list[str] = Field(description="What the item asks for, and Trialsite cannot know.")


class MethodsText(BaseModel):
    paper: list[Item]
    protocol: list[Item] = Field(description="Without block sizes, probabilities, weights and limits.")


# Each item's number in CONSORT and in SPIRIT.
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
    method = read_method(access)
    trial = access.trial
    if method is None or len(trial.arms) < 2:
        raise WrongState("The text follows from the trial's arms and method, which are not chosen yet.")
    versions = history.versions(trial)
    first = versions[0].plan if versions else read_plan(write_plan(trial, method))
    named = disclosure.sees_arm_names(access)
    paper, protocol = (Voice(trial, first, versions, named, for_paper) for for_paper in (True, False))
    return MethodsText(paper=_items(paper), protocol=_items(protocol))


def _items(voice: Voice) -> list[Item]:
    found = []
    for in_paper, in_protocol, topic, write in _ITEMS:
        parts = list(write(voice))
        if (number := in_paper if voice.for_paper else in_protocol) and parts:
            text = " ".join(part for part in parts if isinstance(part, str))
            to_add = [part.what for part in parts if not isinstance(part, str)]
            found.append(Item(number=number, topic=topic, text=text, to_add=to_add))
    return found
