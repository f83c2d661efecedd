"""Suspends the board with a command that returns when it wakes, such as `rtcwake`."""

import logging
import threading
from collections.abc import Sequence
from dataclasses import dataclass

from node_agent.core.events import Woke
from node_agent.drivers import process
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
        try:
            process.run(command, seconds + _OVERRUN_S)
        except OSError as error:
            log.warning("The board did not suspend: %s", error)
            emit(Woke(str(error)))
        else:
            emit(Woke())
