"""A running trial without a database: its records pass through JSON, as they do when stored."""

import json
import random

from randomization.methods import Design, Draws, parse_method
from tests.randomization.methods.reference import SECRET

FACTORS = {"site": [], "sex": ["F", "M"], "age": ["young", "middle", "old"]}


class Trial:
    def __init__(self, method, ratios=(1, 1), factors=FACTORS, secret=SECRET):
        self.method = parse_method(method)
        self.design = Design(ratios, factors)
        self.draws = Draws(secret)
        self.method.check(self.design)
        self.stored = {}
        self.number = 0

    def enrol(self, entry=None, **levels):
        levels = {"site": "1", **levels}
        records = self.read(levels)
        outcome = self.method.allocate(self.design, levels, records, self.draws, self.number + 1, entry=entry)
        assert records == self.read(levels)
        json.dumps(outcome.working, allow_nan=False)
        self.write(levels, outcome.records)
        return outcome

    def count_outside(self, arm, **levels):
        levels = {"site": "1", **levels}
        self.write(levels, self.method.count_outside(self.design, levels, self.read(levels), arm))

    def read(self, levels):
        return {key: json.loads(self.stored[key]) for key in self.method.keys(levels) if key in self.stored}

    def write(self, levels, records):
        assert sorted(records) == sorted(self.method.keys(levels))
        self.stored.update({key: json.dumps(record) for key, record in records.items()})
        self.number += 1


def stratified(name="permuted_blocks", strata=(), site_limit=None, **parameters):
    procedure = {"name": name, **parameters}
    return {"name": "stratified", "strata": list(strata), "procedure": procedure, "site_limit": site_limit}


def patients(count, sites=5, seed=1):
    choose = random.Random(seed).choice
    levels = {**FACTORS, "site": [str(site) for site in range(sites)]}
    return [{factor: choose(options) for factor, options in levels.items()} for _ in range(count)]
