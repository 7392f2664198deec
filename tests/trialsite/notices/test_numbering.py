"""A notice's id in the API says nothing about other people's notices."""

from tests.support.factories import Api
from trialsite.notices import outbox
from trialsite.notices.models import Notice


def send(member, times=1):
    for _ in range(times):
        outbox.send([member.actor.person], "News", "Text")


def ids(member, query=""):
    return [notice["id"] for notice in Api(member.token).get(f"notices/{query}").json()["results"]]


def test_other_peoples_notices_leave_no_gaps(users):
    send(users["ann"])
    send(users["pharmacist"], 5)
    send(users["ann"], 2)
    assert ids(users["ann"]) == [1, 2, 3]
    assert ids(users["ann"], "?after=2") == [3]
    assert ids(users["pharmacist"]) == [1, 2, 3, 4, 5]


def test_a_program_that_polls_misses_nothing_after_the_newest_notice_is_deleted(users):
    send(users["ann"], 2)
    assert ids(users["ann"]) == [1, 2]
    Notice.objects.filter(number=2).delete()
    send(users["ann"])
    assert ids(users["ann"], "?after=2") == [3]
