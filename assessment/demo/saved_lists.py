"""Add a saved randomization list to the demo."""

from randomization.lists.spec import ListSpec
from randomization.saved_lists.storage import make_list
from trialsite.accounts.actors import Actor
from trialsite.documents import parse

SETTINGS = {
    "title": "Pharmacy list for a pilot study",
    "n": 30,
    "arms": [{"code": "A", "name": "Melatonin"}, {"code": "B", "name": "Placebo"}],
    "procedure": {"name": "random_blocks", "sizes": [4, 6]},
    "strata": {"ward": ["medical", "surgical"]},
}


def add_saved_list(actor: Actor) -> None:
    """Make a stratified list that belongs to this person."""
    make_list(actor, parse(ListSpec, SETTINGS))
