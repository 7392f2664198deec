"""Full garbage collections are put off only for as long as a list is being handled."""

import gc

import pytest

from randomization.uploaded_lists.garbage import without_full_collections


def test_full_collections_go_on_when_the_last_of_two_requests_has_ended_or_failed():
    usual = gc.get_threshold()

    @without_full_collections()
    def failing_request():
        with without_full_collections():
            pass
        raise RuntimeError(gc.get_threshold())

    with pytest.raises(RuntimeError) as failure:
        failing_request()
    [during] = failure.value.args
    assert during[:2] == usual[:2]
    assert during[2] > 1000 * usual[2]
    assert gc.get_threshold() == usual
