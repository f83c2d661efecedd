"""Takes the picture that an operator asks for."""

import queue
import threading
from contextlib import closing

from common.abilities import PILLOW
from common.hosting.process import TaskError, TaskProcess
from common.hosting.sandbox import unconfined
from common.messages import MAX_SNAPSHOT_BYTES
from node_agent.core.events import CameraState, Event, Photographed
from node_agent.drivers.cameras.capture import CameraDriver, Capture
from node_agent.hardware import Emit, Picture

WAIT_S = 30.0
_TRIES = 3  # a camera's JPEG may be torn


def photograph(capture: Capture, emit: Emit) -> None:
    threading.Thread(target=lambda: emit(_take(capture)), name="snapshot", daemon=True).start()


def describe_camera(driver: CameraDriver) -> str:
    """Switch it on for one frame. Raises OSError with what is wrong."""
    from common.hosting.pixels import convert  # noqa: PLC0415 - a running agent has no use for it

    capture, events = Capture(driver), queue.SimpleQueue[Event]()
    capture.switch_on(events.put)
    with closing(capture):
        state = events.get()  # the capture limits this wait
        if isinstance(state, CameraState) and state.fault:
            raise OSError(state.fault)
        if not (picture := capture.latest(None, WAIT_S)):
            raise OSError("The camera gave one frame, and stopped.")
        size = f"{picture.width} by {picture.height}"
        if picture.form == "jpeg":
            if fault := _take(capture).fault:
                raise OSError(fault)
            return f"an MJPEG frame of {size}, which Pillow decodes"
    grey = convert(picture, picture[:2], colour=False)
    return f"a frame of {size}, with a mean grey of {sum(grey) / len(grey):.0f} in 255"


def _take(capture: Capture) -> Photographed:
    picture, fault = None, ""
    for _ in range(_TRIES):
        if not (picture := capture.latest(picture, WAIT_S)):
            return Photographed(fault=f"The camera gave no frame for {WAIT_S:g} s.")
        try:
            return Photographed(_encoded(picture))
        except (TaskError, OSError) as error:
            fault = f"The camera's frame could not be made into a picture: {error}"
    return Photographed(fault=fault)


def _encoded(picture: Picture) -> bytes:
    """In a process of its own, which keeps Pillow out of the agent's."""
    command = unconfined.command(["still", str(MAX_SNAPSHOT_BYTES)], [PILLOW])
    with closing(TaskProcess(command)) as process:
        process.wait_until_ready()
        process.set_up({})
        list(process.outputs())
        process.send(picture)
        return next(process.outputs(MAX_SNAPSHOT_BYTES)).data
