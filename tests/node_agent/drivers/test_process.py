import os
import queue
import signal
import subprocess

import pytest

from node_agent.drivers import process, suspend_command
from tests.support.waiting import PATIENCE_S, until


def test_a_failure_comes_with_the_programs_last_words():
    with pytest.raises(OSError, match=r"^sh ended with status 3: no such clock$"):
        process.run(["sh", "-c", "seq 99999 >&2; echo no such clock. >&2; exit 3"], PATIENCE_S)
    with pytest.raises(OSError, match="absent cannot be run"):
        process.run(["absent"], PATIENCE_S)


def test_a_programs_children_end_with_it_at_the_limit(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    reader = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
    with pytest.raises(OSError, match=r"did not finish in 0\.5 s"):
        process.run(["sh", "-c", 'sleep 999 > "$0" & wait', str(pipe)], 0.5)

    def is_closed():
        try:
            return os.read(reader, 1) == b""
        except BlockingIOError:
            return False

    until(is_closed, "the child to end")
    os.close(reader)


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
