"""The procedures again, one patient at a time and from their published rules. It imports no product code."""

import hashlib
import hmac
import math
from collections import defaultdict
from functools import cache

SECRET = bytes(range(32))

EXAMPLES = {
    "complete": {},
    "random_allocation": {"length": 8},
    "threshold": {"length": 8},
    "permuted_blocks": {"blocks": [4, 2, 6]},
    "random_blocks": {"sizes": [2, 4, 6]},
    "truncated_binomial": {"blocks": [6]},
    "random_truncated_binomial": {"sizes": [4, 6]},
    "maximal": {"mti": 2, "length": 10},
    "asymptotic_maximal": {"mti": 2},
    "big_stick": {"mti": 2},
    "efron": {"p": 0.75, "threshold": 1},
    "chen": {"mti": 3, "p": 0.6},
    "generalized_coin": {"rho": 2},
    "adjustable_coin": {"a": 2},
    "bayesian_coin": {"a": 0.1},
    "wei_urn": {"initial": 0, "added": 1},
    "hadamard": {},
    "block_urn": {"sets": 2},
    "mass_weighted_urn": {"alpha": 3},
}
CASES = [({"name": name, **rest}, (1, 1)) for name, rest in EXAMPLES.items()] + [
    ({"name": "complete"}, (1, 2, 3)),
    ({"name": "random_allocation", "length": 6}, (2, 1)),
    ({"name": "threshold", "length": 8}, (1, 2, 1)),
    ({"name": "permuted_blocks", "blocks": [3, 6]}, (1, 1, 1)),
    ({"name": "random_blocks", "sizes": [3, 6]}, (1, 2)),
    ({"name": "random_blocks", "sizes": [6, 4], "fill": True, "length": 14}, (1, 1)),
    ({"name": "random_blocks", "sizes": "any", "length": 9}, (2, 1)),
    ({"name": "random_truncated_binomial", "sizes": [2, 4], "fill": True, "length": 6}, (1, 1)),
    ({"name": "wei_urn", "initial": 2, "added": 3}, (1, 1)),
    ({"name": "block_urn", "sets": 2}, (1, 2, 2)),
    ({"name": "mass_weighted_urn", "alpha": 2.5}, (2, 1, 3)),
]
CASE_NAMES = ["-".join(map(str, [*spec.values(), *weights])).replace(" ", "") for spec, weights in CASES]

_ROW = [0, 0, 1, 0, 0, 0, 1, 1, 1, 0, 1]
HADAMARD = [[bit ^ flip for bit in [1, *_ROW[k:], *_ROW[:k]]] for k in range(11) for flip in (0, 1)]


def draw(secret, stream, counter):
    digest = hmac.new(
        secret, stream.encode() + b"\0" + counter.to_bytes(8, "big"), hashlib.sha256
    ).hexdigest()
    return (int(digest[:14], 16) // 8) / 2**53


@cache
def ways_home(lead, steps, mti):
    if abs(lead) > mti or not steps:
        return int(lead == 0)
    return ways_home(lead + 1, steps - 1, mti) + ways_home(lead - 1, steps - 1, mti)


def biased(lead, p, threshold=0):
    return 0.5 if abs(lead) <= threshold else p if lead < 0 else 1 - p


def bayesian(spec, a, b):
    if a + b < 2:
        return 0.5 if a == b else b
    first, second = ((1 + y / ((a + b) * x)) ** (1 / spec["a"]) for x, y in ((a, b), (b, a)))
    return first / (first + second)


def cosine(spec, a, b):
    mti = spec["mti"]
    up, down = (math.cos(math.pi * d / (2 * mti + 2)) * (abs(d) <= mti) for d in (a - b + 1, a - b - 1))
    return up / (up + down)


def adjustable(spec, a, b):
    larger = 1 / (abs(a - b) ** spec["a"] + 1)
    return 0.5 if a == b else larger if a > b else 1 - larger


def urn(spec, a, b):
    return (spec["initial"] + spec["added"] * b) / (2 * spec["initial"] + spec["added"] * (a + b))


def maximal(spec, a, b):
    steps = spec["length"] - a - b
    return ways_home(a - b + 1, steps - 1, spec["mti"]) / ways_home(a - b, steps, spec["mti"])


CHANCE_OF_FIRST = {
    "maximal": maximal,
    "asymptotic_maximal": cosine,
    "big_stick": lambda s, a, b: biased(a - b, 1, s["mti"] - 1),
    "efron": lambda s, a, b: biased(a - b, s["p"], s.get("threshold", 0)),
    "chen": lambda s, a, b: biased(a - b, 1 if abs(a - b) == s["mti"] else s["p"]),
    "generalized_coin": lambda s, a, b: b ** s["rho"] / (a ** s["rho"] + b ** s["rho"]) if a + b else 0.5,
    "adjustable_coin": adjustable,
    "bayesian_coin": bayesian,
    "wei_urn": lambda s, a, b: urn(s, a, b) if a + b else 0.5,
}


def chances(spec, weights, block, size):
    """The next patient's chances after the arms in `block`, which is the whole list if `size` is endless."""
    name = spec["name"]
    total = sum(weights)
    arms = [(weight, block.count(arm)) for arm, weight in enumerate(weights)]
    if name in CHANCE_OF_FIRST:
        first = CHANCE_OF_FIRST[name](spec, block.count(0), block.count(1))
        odds = [first, 1 - first]
    elif name == "complete":
        odds = weights
    elif name == "hadamard":
        odds = [sum(row[: len(block) + 1] == [*block, arm] for row in HADAMARD) for arm in (0, 1)]
    elif name == "block_urn":
        odds = [w * (spec["sets"] + min(m // v for v, m in arms)) - n for w, n in arms]
    elif name == "mass_weighted_urn":
        odds = [max((spec["alpha"] + len(block)) * w / total - n, 0) for w, n in arms]
    else:
        odds = [size * w // total - n for w, n in arms]
        if "binomial" in name:
            odds = [left > 0 for left in odds]
    return [each / sum(odds) for each in odds]


def next_sizes(spec, weights, entries, blocks):
    """The equally likely sizes of the block after so many entries and blocks."""
    if "blocks" in spec:
        return [spec["blocks"][blocks % len(spec["blocks"])]]
    if "sizes" not in spec:
        return [12 if spec["name"] == "hadamard" else spec.get("length", math.inf)]
    if "length" not in spec:
        return spec["sizes"]
    rest = spec["length"] - entries % spec["length"]
    if spec["sizes"] == "any":
        return list(range(sum(weights), rest + 1, sum(weights)))

    def fits(rest):
        return rest == 0 or (rest > 0 and any(fits(rest - size) for size in spec["sizes"]))

    return [size for size in spec["sizes"] if fits(rest - size)]


def distribution(spec, weights, n):
    """Every sequence of n arms that can occur, with its probability."""
    found = defaultdict(float)

    def grow(sequence, block, size, blocks, chance):
        if len(sequence) == n:
            found[sequence] += chance
        elif len(block) == size:
            sizes = next_sizes(spec, weights, len(sequence), blocks)
            for each in sizes:
                grow(sequence, (), each, blocks + 1, chance / len(sizes))
        else:
            for arm, step in enumerate(chances(spec, weights, block, size)):
                if step:
                    grow((*sequence, arm), (*block, arm), size, blocks, chance * step)

    grow((), (), 0, 0, 1.0)
    return dict(found)


def threshold_order(uniforms):
    survivors = list(range(1, len(uniforms) + 1))
    return [survivors.pop(int(u * len(survivors))) for u in uniforms]


def entries(spec, weights, secret, stratum, n):
    """A stratum's list as (arm, block, block size), drawn as docs/reference/methods.md says."""
    listed = []
    number = 0
    while len(listed) < n:
        start = len(listed)
        block = []
        sizes = next_sizes(spec, weights, start, number)
        size = sizes[int(draw(secret, f"block/{stratum}", start + 1) * len(sizes))]
        uniforms = [
            draw(secret, f"arm/{stratum}", start + k + 1) for k in range(n if size == math.inf else size)
        ]
        if spec["name"] == "threshold":
            groups = [arm for arm, w in enumerate(weights) for _ in range(size * w // sum(weights))]
            block = [arm for _, arm in sorted(zip(threshold_order(uniforms), groups, strict=True))]
        for u in uniforms[len(block) :]:
            step = chances(spec, weights, block, size)
            block.append(next(arm for arm in range(len(step)) if u < sum(step[: arm + 1])))
        number += 1
        listed += [(arm, 0, 0) if size == math.inf else (arm, number, size) for arm in block]
    return listed[:n]
