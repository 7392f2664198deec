"""A list's commitment is a hash of its JSON, so encoding it in pieces must not change a byte."""

import json

import pytest

from randomization.uploaded_lists.large_json import canonical_in_pieces


@pytest.mark.parametrize("length", [0, 1, 1999, 2000, 2001, 4000])
def test_the_pieces_add_up_to_sorted_compact_json(length):
    entries = [("É", f'K"{number}', None) for number in range(length)]
    value = {"strata": {"sex=M": entries, "sex=É": (), "sex=F": [{"b": 1, "a": []}]}, "salt": "x", "": {}}
    expected = json.dumps(value, sort_keys=True, separators=(",", ":"), ensure_ascii=False)
    assert canonical_in_pieces(value) == expected.encode()
