"""Whatever a JSON document holds, it is either taken or refused with a reason."""

import json
import random
from contextlib import suppress
from inspect import isabstract
from itertools import product

import pytest
from django.db import transaction
from django.urls import get_resolver
from hypothesis import strategies as st

from tests.limits.awkward import AWKWARD, EFFORT, SEED, examples, places, replaced
from tests.support.factories import BLOCKS, DEFINITION, MINIMIZATION, patient
from trialsite.documents import Document, canonical, load_json, parse
from trialsite.errors import Invalid, Refusal

VALUES = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats(allow_nan=False)
    | st.text(st.characters(min_codepoint=1, codec="utf-8")),
    lambda inner: st.lists(inner) | st.dictionaries(st.sampled_from(["name", "code", "n", "é"]), inner),
    max_leaves=8,
)
ARMS = [{"code": "A", "ratio": 1}, {"code": "B", "ratio": 2}]
LIST = {
    "n": 6,
    "arms": ARMS,
    "seed": "text",
    "procedure": {"name": "random_blocks", "sizes": [3, 6]},
    "strata": {"sex": ["F", "M"]},
    "codes": {"length": 5, "alphabet": "alphanumeric", "order": "random"},
}
ASSESSMENT = {
    "n": 4,
    "reference_set": "exact",
    "runs": 100,
    "seed": 1,
    "procedures": [{"name": "big_stick", "mti": 2}],
    "criteria": [{"name": "power", "d": 1.796}],
}
SIMULATION = {
    "n": 20,
    "runs": 10,
    "seed": 1,
    "methods": [MINIMIZATION],
    "factors": {"sex": {"F": 0.6, "M": 0.4}},
}
KITS = {"kits": [{"code": "K1", "arm": "A", "site": "1", "batch": "B1", "expires": "2099-01-01"}]}
RIGHT = {
    "trial": ("coordinator", "POST", "trials/", DEFINITION | {"code": "NEW", "cap": 300}),
    "blocks": ("coordinator", "PUT", "trials/DRAFT/method/", BLOCKS | {"strata": ["sex"], "site_limit": 3}),
    "minimization": ("coordinator", "PUT", "trials/DRAFT/method/", MINIMIZATION | {"site_alert": 6}),
    "member": (
        "coordinator",
        "POST",
        "trials/T/members/",
        {"email": "a@b.org", "role": "clerk", "sites": ["1"]},
    ),
    "patient": (
        "investigator",
        "POST",
        "trials/T/patients/",
        patient(initials="AB", birth_date="1950-01-31"),
    ),
    "kits": ("pharmacist", "POST", "trials/KITS/kits/", KITS),
    "list": ("statistician", "POST", "lists/", LIST),
    "assessment": ("statistician", "POST", "assessments/", ASSESSMENT),
    "simulation": ("statistician", "POST", "trials/DRAFT/simulations/", SIMULATION),
}


def test_any_value_reads_back_the_same_in_any_encoding():
    for value, encoding in product(examples(VALUES, 15), ["utf-8", "utf-8-sig", "utf-16", "utf-32-be"]):
        assert load_json(json.dumps([value], ensure_ascii=False).encode(encoding)) == [value]


def test_any_bytes_are_refused_or_give_a_value_that_can_be_stored():
    pieces = [
        b"[",
        b"]",
        b'{"a":',
        b"}",
        b'"',
        b",",
        b"1",
        b"\\ud800",
        b"\\u0000",
        b"\xed\xa0\x80",
        b"\xff",
        b"\0",
    ]
    for content in examples(st.lists(st.sampled_from(pieces), max_size=5).map(b"".join), 100):
        for whole in (content, b'"' + content + b'"'):
            with suppress(Invalid):
                assert b"\\u0000" not in canonical(load_json(whole))


@pytest.mark.parametrize("depth", [33, 500, 100_000])
def test_32_levels_are_read_and_more_are_refused(depth):
    assert str(load_json(b"[" * 32 + b"]" * 32)).count("[") == 32
    with pytest.raises(Invalid, match="at most 32 levels"):
        load_json(b"[" * depth + b"]" * depth)


@pytest.mark.parametrize(
    ("content", "place"), [(rb'{"a": [1, "x\u0000"]}', "a.1"), (rb'{"a": {"\udc00": 1}}', "a")]
)
def test_text_that_cannot_be_stored_is_refused_at_its_place(content, place):
    with pytest.raises(Invalid) as refused:
        load_json(content)
    assert list(refused.value.fields) == [place]


def test_every_kind_of_document_takes_or_refuses_any_value_in_any_field():
    assert get_resolver().url_patterns  # Imports them all.
    waiting = [Document]
    values = AWKWARD + examples(VALUES, 5)
    refused = 0
    while waiting:
        waiting += (kind := waiting.pop()).__subclasses__()
        for name, value in product(() if isabstract(kind) else kind.model_fields, values):
            try:
                parse(kind, load_json(json.dumps({name: value}).encode()))
            except Refusal as refusal:
                refused += bool(refusal.detail.encode())
    assert refused > 10_000


def test_a_right_document_with_one_awkward_value_never_ends_in_a_server_error(make_trial, settings):
    settings.REQUESTS_A_MINUTE = 10**9
    trial = make_trial(collects_identity=True)
    chance = random.Random(SEED)
    faults = {}
    make_trial(code="DRAFT", activate=False, roles=["statistician"])
    make_trial(code="KITS", supply="kits", roles=["pharmacist"])

    def send(who, method, path, document):
        api = trial.api(who)
        api.client.raise_request_exception = False
        with transaction.atomic():
            answer = api.send(method, f"/api/v1/{path}", document)
            transaction.set_rollback(True)
        return answer

    for name, (*route, document) in RIGHT.items():
        assert send(*route, document).status_code in (200, 201, 202), name
        changes = list(product(places(document), AWKWARD))
        for place, value in chance.sample(changes, min(len(changes), 5 * EFFORT)):
            if (answer := send(*route, replaced(document, place, value))).status_code >= 500:
                faults[f"{name} {place}: {answer.exc_info and answer.exc_info[1]!r}"[:300]] = ascii(value)[
                    :40
                ]
    assert not faults, json.dumps(faults, indent=1)
