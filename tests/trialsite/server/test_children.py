import os
import signal
import sys

import psutil

from tests.support.harness import eventually, living, program_of
from trialsite.server.children import Child
from trialsite.server.services import Service

# Ignores SIGTERM, and has a child that leaves its session, as PostgreSQL's children do.
STUBBORN = """
import os, signal, time
signal.signal(signal.SIGTERM, signal.SIG_IGN)
if not os.fork():
    os.setsid()
time.sleep(60)
"""


def test_a_program_that_will_not_stop_is_ended_with_its_descendants():
    with Child([sys.executable, "-c", STUBBORN], grace_seconds=0.1) as child:
        program = program_of(child)
        eventually(program.children)
        family = [program, *program.children()]
    assert not living(family)


def test_a_program_dies_with_its_keeper():
    with Child(["sleep", "60"]) as child:
        program = program_of(child)
        eventually(lambda: program.name() == "sleep")
        psutil.Process(child.keeper_pid).kill()
        eventually(lambda: not living([program]), 10)


def test_a_service_that_keeps_dying_is_not_restarted_in_a_tight_loop(monkeypatch):
    starts = []
    clock = [0]
    monkeypatch.setattr("trialsite.server.services.monotonic", lambda: clock[0])

    def start():
        starts.append(clock[0])
        return Child(["false"])

    with Service("worker", start) as service:
        for clock[0] in range(16):
            service.child.wait()
            service.revive()
    # Pauses of 0, 0.5, 1.5, 3.5 and 7.5 seconds, each rounded up to the next tick.
    assert starts == [0, 0, 1, 3, 7, 15]


def test_a_program_that_overruns_its_time_is_stopped():
    with Child(["sleep", "600"]) as child:
        assert child.wait(0.1) == 128 + signal.SIGTERM


def test_stopping_does_not_wait_for_ever_for_a_frozen_keeper(monkeypatch):
    monkeypatch.setattr("trialsite.server.children.CLEAR_UP_SECONDS", 0.1)
    child = Child(["sleep", "600"], grace_seconds=0)
    program = program_of(child)
    eventually(lambda: program.name() == "sleep")
    os.kill(child.keeper_pid, signal.SIGSTOP)
    assert child.stop() == -signal.SIGKILL
    eventually(lambda: not living([program]))
