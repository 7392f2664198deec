"""Values that have broken other programs, and seeded ways to put them into a document."""

import copy
import json
import os

from hypothesis import HealthCheck, Phase, given, seed, settings

# A long search: FUZZ_EFFORT=50 FUZZ_SEED=7 pytest tests/limits
EFFORT = int(os.environ.get("FUZZ_EFFORT", 1))
SEED = int(os.environ.get("FUZZ_SEED", 1))

TEXTS = ["", " ", "\0", "a\ud800", "a\nb", "\u202e", "😀", "ß" * 64, "İ" * 64, "x" * 3000, "²", "٣", "nan"]
TEXTS += ["../x", "%s {0} {{", "=1+1", "1e999", "-1", "9" * 30, "0000-01-01", "0001-01-01", "9999-12-31"]
TEXTS += ["0001-01-01T00:00:00+14:00", "9999-12-31T23:59:59-12:00", "2020-01-01T00:00:00"]
NUMBERS = [0, -1, 1, 0.5, -0.0, 5e-324, 1e308, 2**31, 2**63, -(2**63), 10**400, float("inf"), float("nan")]
OTHERS = [None, True, [], {}, [[]], [None], [1, 1], ["", ""], {"": ""}, {"\0": 1}, {"name": []}, {"name": {}}]
AWKWARD = TEXTS + NUMBERS + OTHERS


def places(value, path=()):
    yield path
    steps = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
    for step, item in steps:
        yield from places(item, (*path, step))


def replaced(document, path, value):
    whole = parent = [copy.deepcopy(document)]
    *steps, last = (0, *path)
    for step in steps:
        parent = parent[step]
    parent[last] = value
    return whole[0]


def spoiled(document, chance):
    """With one awkward value somewhere, as the bytes that a client would send."""
    path = chance.choice(list(places(document)))
    return json.dumps(replaced(document, path, chance.choice(AWKWARD))).encode()


def examples(strategy, count):
    found = []
    quiet = {"database": None, "deadline": None, "suppress_health_check": list(HealthCheck)}

    @seed(SEED)
    @settings(max_examples=count * EFFORT, phases=[Phase.generate], **quiet)
    @given(strategy)
    def collect(example):
        found.append(example)

    collect()
    return found
