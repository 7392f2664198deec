"""A small kind of job: it spells out its words, one chunk for each."""

import sys

from assessment.jobs.kinds import Kind, register
from assessment.jobs.submitting import submit
from trialsite.documents import Document
from trialsite.errors import Invalid
from trialsite.trials.disclosure import require_totals

FAULTS = {"refuse": Invalid("That word is refused."), "crash": KeyError("ZZSECRET"), "hog": MemoryError()}


class Words(Document):
    words: dict[str, int]


def chunks(spec):
    return list(spec.words)


def run_chunk(spec, chunk):
    if chunk in FAULTS:
        raise FAULTS[chunk]
    return chunk.encode() * spec.words[chunk]


def combine(spec, parts):
    return {"text": b" ".join(parts).decode()}


MODULE = sys.modules[__name__]
OWN = register(Kind("words", "Words", Words, MODULE, page="job", home="home"))
OF_TRIAL = register(Kind("trial words", "Words", Words, MODULE, "patient", "trial", admit=require_totals))


def start(who, *words, kind=OWN):
    return submit(who, kind, Words(words=dict.fromkeys(words, 2)), "Some words")
