"""A second verifier, written from the manual's pages on verification and methods.

It imports no product code.
"""

import hashlib
import hmac
import json
import math
from collections import Counter, defaultdict
from fractions import Fraction
from itertools import combinations

from tests.randomization.methods.reference import draw, entries, threshold_order

MEASURES = {
    "range": lambda before, after, arm: max(after) - min(after),
    "variance": lambda before, after, arm: sum((a - b) ** 2 for a, b in combinations(after, 2)),
    "totals": lambda before, after, arm: before[arm],
    "votes": lambda before, after, arm: before[arm] > min(before),
}


def verify(bundle):
    """The number of the first allocation that differs, 0 for a commitment, or None if all hold."""
    secret = bytes.fromhex(bundle["secret"])
    committed = [(secret + v["plan"].encode(), v["commitment"]) for v in bundle["versions"]]
    committed += [((part["salt"] + part["text"]).encode(), part["commitment"]) for part in bundle["lists"]]
    if any(hashlib.sha256(text).hexdigest() != digest for text, digest in committed):
        return 0
    plans = [Plan(json.loads(version["plan"]), secret, bundle["lists"]) for version in bundle["versions"]]
    memories = defaultdict(lambda: defaultdict(Counter))
    for number, made in enumerate(bundle["allocations"], 1):
        plan = [plan for plan in plans if plan.first_number <= number][-1]
        memory = memories[plan.counts_from]
        levels = {**made["levels"], "site": made["site"]}
        given = made.get("periods") or [made["arm"]]
        right = given, made["code"]
        if made["source"] == "method":
            arms, code = plan.allocate(memory, levels, number)
            right = arms, made["code"] if plan.supply == "kits" else code or plan.code(0, number)
        elif made["source"] == "envelope":
            right = plans[made["envelope"]["version"] - 1].open(made["envelope"], made["site"])
        if made["number"] != number or right != (given, made["code"]):
            return number
        if made["arm"] in plan.codes:
            plan.count(memory, levels, plan.codes.index(made["arm"]), drawn=made["source"] == "method")
    return None if len(bundle["allocations"]) == bundle["patients"] else len(bundle["allocations"]) + 1


def key(factors, levels):
    def escaped(text):
        return text.replace("%", "%25").replace("/", "%2F").replace("=", "%3D")

    return "/".join(f"{escaped(factor)}={escaped(levels[factor])}" for factor in sorted(factors))


class Plan:
    def __init__(self, plan, secret, lists):
        vars(self).update(plan)
        ratios = [arm["ratio"] for arm in self.arms]
        self.codes = [arm["code"] for arm in self.arms]
        self.weights = [r // math.gcd(*ratios) for r in ratios]
        self.virtual = [arm for arm, weight in enumerate(self.weights) for _ in range(weight)]
        self.secret = secret
        self.key = hmac.digest(secret, f"stream/{self.stream}".encode(), "sha256") if self.stream else secret
        self.parts = [json.loads(part["text"]) for part in lists if part["counts_from"] == self.counts_from]

    def code(self, source, number):
        series = 1 + int(self.stream, 16) % 500 if self.stream else 0
        left, right = divmod((3 * series + source) * 10**7 + number, half := 19**4)
        for turn in range(10):
            left, right = right, (left + int(draw(self.secret, "code", turn * half + right) * half)) % half
        return "".join("34679CDFHJKMNPRTWXY"[(left * half + right) // 19**k % 19] for k in reversed(range(8)))

    def allocate(self, memory, levels, number):
        stratum = key(self.method["strata"], levels)
        if self.method["name"] == "minimization":
            return [self.codes[self.minimize(memory, levels, number)]], ""
        used = memory["used", stratum]
        position = next(k for k in range(10**6) if k not in used and self.permits(memory, levels, stratum, k))
        used[position] = 1
        if self.method["name"] == "uploaded":
            arm, code, *_ = [entry for part in self.parts for entry in part.get(stratum, [])][position]
            return [arm], code
        return self.entry(stratum, position), ""

    def permits(self, memory, levels, stratum, position):
        if not self.method.get("site_limit"):
            return True

        def imbalance(counts):
            shares = [Fraction(counts[arm], weight) for arm, weight in enumerate(self.weights)]
            return max(shares) - min(shares)

        counts = memory["site", levels["site"]]
        arm = self.codes.index(self.entry(stratum, position)[0])
        return imbalance(counts + Counter([arm])) <= max(imbalance(counts), self.method["site_limit"])

    def entry(self, stratum, position):
        if self.method["name"] == "crossover":
            return [self.codes[arm] for arm in self.periods(stratum, position)]
        blocks = {"name": "random_blocks", "sizes": [2 * sum(self.weights), 3 * sum(self.weights)]}
        procedure = {
            name: value for name, value in self.method.get("procedure", blocks).items() if value is not None
        }
        return [self.codes[entries(procedure, self.weights, self.key, stratum, position + 1)[-1][0]]]

    def periods(self, stratum, position):
        g = len(self.arms)
        length = self.method["length"]
        williams = self.method["square"] == "williams"
        steps = [(k + 1) // 2 if k % 2 else -k // 2 for k in range(g)] if williams else range(g)
        rows = [[(s + step) % g for step in steps] for s in range(g)]
        rows += [row[::-1] for row in rows] if williams and g % 2 else []
        start = position - position % length
        order = threshold_order([draw(self.key, f"arm/{stratum}", start + k + 1) for k in range(length)])
        group = order.index(position - start + 1) * len(rows) // length
        drawn = threshold_order([draw(self.key, f"square/{stratum}", k + 1) for k in range(len(rows))])
        return rows[drawn.index(group + 1)]

    def open(self, envelope, site):
        stratum = key({"site", *self.method["strata"]}, {**envelope["levels"], "site": site})
        arms = self.entry(f"envelopes/{self.version}/{stratum}", envelope["position"] - 1)
        return arms, self.code(2, envelope["number"])

    def terms(self, memory, levels):
        """Each term's weight and counts; the first counts the whole stratum."""
        method = self.method
        stratum = key(self.method["strata"], levels)
        terms = [("all", [], method["overall_weight"]), ("cell", method["weights"], method["stratum_weight"])]
        terms += [("one", [factor], weight) for factor, weight in method["weights"].items()]
        return [
            (Fraction(w).limit_denominator(10**6), memory[kind, stratum, key(f, levels)])
            for kind, f, w in terms
        ]

    def scores(self, memory, levels):
        places = range(len(self.virtual))
        measure = MEASURES[self.method["measure"]]
        return [
            sum(
                weight * measure([counts[k] for k in places], [counts[k] + (k == arm) for k in places], arm)
                for weight, counts in self.terms(memory, levels)
            )
            for arm in places
        ]

    def minimize(self, memory, levels, number):
        scores = self.scores(memory, levels)
        p = self.method["p"]
        u = draw(self.key, "minimization", number)
        early = self.terms(memory, levels)[0][1].total() < self.method["burn_in"]
        best = [early or score == min(scores) for score in scores]
        q = (1 - p) / (len(scores) - 1)
        chances = [q + is_best * (p - q) / sum(best) for is_best in best]
        self.chosen = next(k for k in range(len(chances)) if u < sum(chances[: k + 1]))
        return self.virtual[self.chosen]

    def count(self, memory, levels, arm, drawn):
        memory["site", levels["site"]][arm] += 1
        if self.method["name"] == "minimization":
            own = [k for k, stands_for in enumerate(self.virtual) if stands_for == arm]
            chosen = self.chosen if drawn else min(own, key=self.scores(memory, levels).__getitem__)
            for _, counts in self.terms(memory, levels):
                counts[chosen] += 1
