import queue

import pytest

from node_agent.drivers import suspend_command
from tests.support.stuck import unkillable
from tests.support.waiting import PATIENCE_S


@pytest.mark.parametrize(
    ("command", "fault"),
    [
        (["sh", "-c", "seq 99999 >&2; echo no such clock >&2; exit 3"], "no such clock"),
        (["false"], "false ended with status 1"),
        (["absent"], "absent cannot be run"),
    ],
)
def test_a_failure_comes_with_its_reason(command, fault):
    woke = queue.Queue()
    suspend_command.SuspendCommand(command).suspend(1, woke.put)
    assert woke.get(timeout=PATIENCE_S).fault.startswith(fault)


def test_a_suspend_that_cannot_be_killed_ends_in_a_fault(monkeypatch):
    woke = queue.Queue()
    monkeypatch.setattr(suspend_command, "_OVERRUN_S", 0.1)
    with unkillable():
        suspend_command.SuspendCommand(["sleep", "999"]).suspend(0, woke.put)
        assert "did not finish" in woke.get(timeout=PATIENCE_S).fault
