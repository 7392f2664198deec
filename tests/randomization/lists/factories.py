"""Settings for the tests of lists, and ways to read what comes out."""

import csv
import io

from randomization.lists import formats, making
from randomization.lists.spec import ListSpec
from trialsite.documents import parse

SETTINGS = {
    "n": 10,
    "arms": [{"code": "QQA", "name": "ZZ aspirin"}, {"code": "QQB", "name": "ZZ placebo", "ratio": 2}],
    "seed": "a seed that is long enough",
    "procedure": {"name": "permuted_blocks", "blocks": [6]},
    "strata": {"sex": ["F", "M"], "age": ["young", "old"]},
    "codes": {"length": 5},
}
EQUAL = [{"code": "A"}, {"code": "B"}]


def spec(**changes):
    return parse(ListSpec, SETTINGS | changes)


def make(**changes):
    return making.make(spec(**changes))


def content(listing, **output):
    return b"".join(formats.render(listing, formats.Output(**output)))


def rows(listing, **output):
    return list(csv.DictReader(io.StringIO(content(listing, **output).decode())))
