"""Suspends the board with a command that returns when it wakes, such as `rtcwake`."""

import logging
import subprocess
import threading
from collections.abc import Sequence
from dataclasses import dataclass

from common import children
from node_agent.core.events import Woke
from node_agent.hardware import Emit

log = logging.getLogger(__name__)

_OVERRUN_S = 60


@dataclass(frozen=True)
class SuspendCommand:
    """A `Sleeper`."""

    command: Sequence[str]

    def suspend(self, seconds: float, emit: Emit) -> None:
        threading.Thread(target=self._run, args=(seconds, emit), name="sleep", daemon=True).start()

    def _run(self, seconds: float, emit: Emit) -> None:
        command = [word.replace("{seconds}", str(round(seconds))) for word in self.command]
        if fault := _fault_of(command, seconds + _OVERRUN_S):
            log.warning("The board did not suspend: %s", fault)
        emit(Woke(fault))


def _fault_of(command: Sequence[str], limit_s: float) -> str:
    try:
        done = children.run(command, limit_s, capture=True)
    except OSError as error:
        return f"{command[0]} cannot be run ({error.strerror}). Correct command in [sleep]."
    except subprocess.TimeoutExpired:
        return f"{command[0]} did not finish in {limit_s:g} s. See `dmesg` on the board."
    if done.returncode == 0:
        return ""
    last_words = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
    return last_words or f"{command[0]} ended with status {done.returncode}."
