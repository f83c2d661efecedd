"""Takes the picture that an operator asks for."""

import threading
from contextlib import closing

from common.abilities import PILLOW
from common.hosting.process import TaskError, TaskProcess
from common.hosting.sandbox import unconfined
from common.messages import MAX_SNAPSHOT_BYTES
from node_agent.core.events import Photographed
from node_agent.drivers.cameras.capture import Capture
from node_agent.hardware import Emit

WAIT_S = 30.0


def photograph(capture: Capture, emit: Emit) -> None:
    threading.Thread(target=lambda: emit(_take(capture)), name="snapshot", daemon=True).start()


def _take(capture: Capture) -> Photographed:
    """Encoded in a process of its own, which keeps Pillow out of the agent's."""
    picture = capture.latest(None, WAIT_S)
    if picture is None:
        return Photographed(fault=f"The camera gave no frame for {WAIT_S:g} s.")
    command = unconfined.command(["still", str(MAX_SNAPSHOT_BYTES)], [PILLOW])
    try:
        with closing(TaskProcess(command)) as process:
            process.wait_until_ready()
            process.set_up({})
            list(process.outputs())
            process.send(picture)
            return Photographed(next(process.outputs(MAX_SNAPSHOT_BYTES)).data)
    except (TaskError, OSError) as error:
        return Photographed(fault=f"The picture could not be encoded: {error}")
