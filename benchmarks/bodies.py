"""Sends large JSON bodies to every operation of the API, and prints the worst CPU time and peak memory.

Hostile and full bodies are derived from the OpenAPI schema. A schema cannot say that two fields must agree,
so the largest bodies that are accepted are also written out here. Each request runs in a process of its own,
through all the middleware, and is rolled back.
"""

import argparse
import gc
import json
import multiprocessing
import resource
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from time import process_time
from typing import Self

import psutil

from benchmarks.reports import installation
from tests.limits.large_bodies import Shapes, filled, values_for_any_place

# A body's limit, less room for the fields around the large value.
ROOM = 4_998_000
GOAL_SECONDS = 1
GOAL_MEGABYTES = 200
SITES = [{"code": str(number), "name": "A hospital " * 18} for number in range(1, 5001)]


@dataclass(frozen=True)
class Body:
    """A body to send. `trial` is the code of the trial to send it to, and `status` what it must get."""

    operation: str
    name: str
    content: bytes
    trial: str = "T"
    status: int | None = None

    @classmethod
    def of(cls, operation: str, name: str, document: object, trial: str, status: int) -> Self:
        content = json.dumps(document, separators=(",", ":")).encode()
        return cls(operation, name, content, trial, status)


@dataclass(frozen=True)
class Cost:
    """What one request cost the web process, and its answer's status."""

    name: str
    status: int
    seconds: float
    megabytes: float


def derived_bodies(shapes: Shapes) -> Iterator[Body]:
    """Yield the bodies that follow from the schema. A shape that several operations share is tried once."""
    tried = set()
    # Whatever decodes is tried where any value is taken, and in a union.
    open_places = {("enrol", ("factors", "k")), ("choose_method", ("procedure",))}
    for operation, _, _, schema in shapes.operations():
        for path, shape, small in shapes.places(schema):
            values = [] if id(shape) in tried else list(shapes.values_for(shape, ROOM))
            tried.add(id(shape))
            if not path and not values:
                values = list(shapes.values_for({"type": "object"}, ROOM))
            if (operation, path) in open_places:
                open_places.remove((operation, path))
                values += values_for_any_place(ROOM)
            for name, value in values:
                yield Body(operation, f"{'.'.join(path) or 'body'}: {name}", filled(small, value))


def accepted_bodies() -> Iterator[Body]:
    """Yield the largest bodies that are accepted, for the operations that take large ones."""
    levels = [f"{number:064}" for number in range(100)]
    definition = {
        "code": "NEW",
        "title": "Large",
        "blinding": "open",
        "arms": [{"code": str(number)} for number in range(16)],
        "sites": SITES,
        "factors": [{"code": f"f{number}", "levels": levels} for number in range(30)],
        "eligibility": [{"code": f"q{number}", "question": "?" * 1000} for number in range(100)],
    }
    yield Body.of("create_trial", "5,000 sites", definition, "T", 201)
    yield Body.of("import_definition", "5,000 sites", {"format": 1, "trial": definition}, "T", 201)
    member = {"email": "new@example.org", "role": "monitor", "sites": [site["code"] for site in SITES]}
    yield Body.of("add_member", "5,000 sites", member, "DRAFT", 201)

    kit = {"batch": "B" * 64, "expires": "2099-01-01"}
    kits = [kit | {"code": f"{number:032}", "arm": "AB"[number % 2]} for number in range(20_000)]
    yield Body.of("add_kits", "20,000 kits", {"kits": kits}, "KITS", 201)

    outcomes = [{"patient_id": f"P-{number}", "value": number} for number in range(1, 100_001)]
    yield Body.of(
        "start_analysis", "100,000 outcomes", {"outcome": "continuous", "outcomes": outcomes}, "T", 202
    )

    values = [number % 2 for number in range(100_000)]
    for name, column in (("levels", values), ("indexes", {"levels": ["F", "M"], "values": values})):
        columns = {f"f{number}": column for number in range(24)}
        simulation = {"runs": 10, "patients": {"columns": columns}}
        yield Body.of("start_simulation", f"2,400,000 {name}", simulation, "T", 202)

    strata = {"site": [f"{number:020}" for number in range(5000)]}
    arms = [{"code": "A"}, {"code": "B"}]
    spec = {"n": 2, "arms": arms, "procedure": {"name": "complete"}, "strata": strata}
    yield Body.of("make_list", "5,000 strata", spec, "T", 201)

    factor = {"levels": {str(number): "F" for number in range(10_000)}}
    mapping = {"strata": {f"f{number}": factor for number in range(45)}}
    yield Body.of("map_upload", "450,000 values", mapping, "DRAFT", 200)


def demanding_bodies() -> Iterator[Body]:
    """Yield small bodies that ask for the most work. Their cost is that of the work, and not of the JSON."""
    arms = [{"code": "A"}, {"code": "B"}]
    spec = {"n": 100_000, "arms": arms, "procedure": {"name": "permuted_blocks", "blocks": [4]}}
    yield Body.of("make_list", "100,000 entries", spec, "T", 201)
    filling = {"count": 10_000, "batch": "1", "expires": "2099-01-01"}
    yield Body.of("generate_kits", "20,000 kits", {"arms": {"A": filling, "B": filling}}, "KITS", 201)
    yield Body.of("make_envelopes", "1,000 envelopes", {"site": "1", "count": 1000}, "T", 201)
    design = {"ratio": list(range(1, 17)), "sizes": [136 * (1 + number % 73) for number in range(100)]}
    yield Body.of("block_predictability", "100 sizes", design, "T", 200)
    procedures = [{"name": "big_stick", "mti": number} for number in range(1, 31)]
    assessment = {"n": 10_000, "runs": 100, "procedures": procedures, "criteria": [{"name": "imbalance"}]}
    yield Body.of("start_assessment", "30 procedures", assessment, "T", 202)


class Routes:
    """Sends a body to its operation, as a member who may use it, in trials that have what it refers to."""

    def __init__(self, shapes: Shapes) -> None:
        from django.urls import resolve

        from tests.access.rule import add_fixtures, routes, rules, url_of
        from tests.support.factories import ROLES, TrialFixture, UserFactory

        users = UserFactory()
        trial = add_fixtures(TrialFixture.create(users))
        for _ in range(4):
            trial.enrol()
        TrialFixture.create(users, code="KITS", supply="kits")
        uploaded = {"name": "uploaded", "strata": ["sex"]}
        draft = TrialFixture.create(users, uploaded, code="DRAFT", activate=False, sites=SITES)
        draft.api("statistician").put("list/upload/", b"sex,arm\nF,A\nF,B\nM,B\nM,A\n")

        declared = rules()
        patterns = {name: pattern for name, pattern, _ in routes()}
        self.ways = {}
        for operation, method, path, _ in shapes.operations():
            name = resolve(path.format_map(Counter())).url_name or ""
            rule = declared[name]
            allowed = rule.by_method.get(method, rule.allowed)
            role = next((role for role in ROLES if role in allowed), min(allowed))
            url = url_of(name, patterns[name], rule, trial)
            self.ways[operation] = (trial.api(role), method, url)
            # The first request loads the middleware, which a server has done already.
            trial.api(role).get()
        # A web process does this too, once it has loaded its modules.
        gc.collect()
        gc.freeze()

    def usual_cost(self, body: Body) -> Cost:
        """Measure a body. A slow one is sent five times and gives its median, as a machine's speed varies."""
        first = self.cost(body)
        if first.seconds < GOAL_SECONDS / 2:
            return first
        costs = [first, *(self.cost(body) for _ in range(4))]
        return sorted(costs, key=lambda cost: cost.seconds)[2]

    def cost(self, body: Body) -> Cost:
        """Send a body from a new process, whose peak memory is then that of this request alone."""
        from django.db import connection

        connection.close()
        context = multiprocessing.get_context("fork")
        results = context.SimpleQueue()
        child = context.Process(target=lambda: results.put(self._send(body)))
        child.start()
        child.join()
        if child.exitcode:
            raise SystemExit(f"Wrong: {body.operation}, {body.name}, ended in an error.")
        cost: Cost = results.get()
        return cost

    def _send(self, body: Body) -> Cost:
        from django.db import transaction

        api, method, url = self.ways[body.operation]
        trial = "KITS" if "/kits/" in url else "DRAFT" if "/list/" in url else body.trial
        with transaction.atomic():
            memory_before = psutil.Process().memory_info().rss
            start = process_time()
            answer = api.send(method, url.replace("/T/", f"/{trial}/"), body.content)
            seconds = process_time() - start
            transaction.set_rollback(True)
        if answer.status_code >= 500 or body.status not in (None, answer.status_code):
            raise SystemExit(f"{answer.status_code}: {answer.content[:500]}")
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
        name = f"{body.operation}, {body.name}"
        return Cost(name, answer.status_code, seconds, (peak - memory_before) / 1e6)


def show(cost: Cost) -> None:
    print(f"{cost.seconds:6.2f} s {cost.megabytes:5.0f} MB  {cost.status}  {cost.name}", flush=True)


def summarize(title: str, costs: list[Cost]) -> None:
    """Print how the bodies were answered, and the slowest and the largest of them."""
    print(f"\n{title}: {len(costs)}, answered {dict(sorted(Counter(cost.status for cost in costs).items()))}")
    slowest = sorted(costs, key=lambda cost: -cost.seconds)[:10]
    largest = sorted(costs, key=lambda cost: -cost.megabytes)[:3]
    for cost in dict.fromkeys(slowest + largest):
        show(cost)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="send only to operations whose name holds this")
    parser.add_argument("--accepted", action="store_true", help="leave out the bodies from the schema")
    parser.add_argument("--verbose", action="store_true", help="print the cost of every body")
    options = parser.parse_args()
    with installation():
        from django.conf import settings
        from django.test import Client

        settings.ALLOWED_HOSTS = ["testserver"]
        shapes = Shapes(Client().get("/api/v1/schema/").json())
        routes = Routes(shapes)
        groups = {"Largest accepted bodies": accepted_bodies(), "Most work asked for": demanding_bodies()}
        if not options.accepted:
            groups["Bodies derived from the schema"] = derived_bodies(shapes)
        all_costs = []
        for title, bodies in groups.items():
            costs = []
            for body in bodies:
                if options.only in body.operation:
                    costs.append(routes.usual_cost(body))
                    if options.verbose:
                        show(costs[-1])
            summarize(title, costs)
            all_costs += costs
    over = [cost for cost in all_costs if cost.seconds > GOAL_SECONDS or cost.megabytes > GOAL_MEGABYTES]
    print(f"\n{len(over)} of {len(all_costs)} bodies took more than {GOAL_SECONDS} s or {GOAL_MEGABYTES} MB.")


if __name__ == "__main__":
    main()
