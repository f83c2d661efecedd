import os
import queue
import signal
import subprocess

import pytest

from node_agent.drivers import suspend_command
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
    spared, woke, popen = [], queue.Queue(), subprocess.Popen
    monkeypatch.setattr(
        subprocess, "Popen", lambda *a, **k: spared.append(popen(*a, **k)) or spared[0]
    )
    monkeypatch.setattr(suspend_command, "_OVERRUN_S", 0.1)
    with monkeypatch.context() as patch:
        for name in ("kill", "killpg"):  # as for a process that is stuck in the kernel
            patch.setattr(os, name, lambda *_: None)
        suspend_command.SuspendCommand(["sleep", "999"]).suspend(0, woke.put)
        try:
            assert "did not finish" in woke.get(timeout=PATIENCE_S).fault
        finally:
            patch.undo()
            spared[0].send_signal(signal.SIGKILL)
            spared[0].wait()
