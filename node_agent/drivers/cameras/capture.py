"""One capture from the camera, shared by every task."""

import logging
import threading
import time
from collections.abc import Callable, Generator
from contextlib import closing

from common.messages import Task
from node_agent.core.events import CameraState
from node_agent.hardware import Emit, Picture

log = logging.getLogger(__name__)

POWER_DOWN_S = 30.0
_REPLUG = "Unplug the camera and plug it in again, or restart the board."


class CameraDriver:
    """A kind of camera."""

    @property
    def patience_s(self) -> float:
        """Longer than this between two frames, or before the first, and the driver is stuck."""
        return 30

    def pictures(self, stop: threading.Event) -> Generator[Picture, None, None]:
        """Power up, yield frames until `stop`, and power down. Raises OSError on any failure.

        A driver that knows when a frame was taken gives that by `time.monotonic`.
        """
        raise NotImplementedError

    def ask_for(self, size: tuple[int, ...]) -> None:
        """A task wants frames of this size. Called from any thread."""


class Capture:
    """A `Camera` and a `FrameSource`: runs a driver on a thread, and keeps the latest frame.

    Another thread watches that one, since a call into a device may never return.
    """

    def __init__(self, driver: CameraDriver, now: Callable[[], float] | None = None) -> None:
        self._driver = driver
        self._now = now
        self._stop = threading.Event()
        self._watcher: threading.Thread | None = None
        self._reader: threading.Thread | None = None
        self._fresh = threading.Condition()
        self._latest: Picture | None = None
        self._heard_s = 0.0

    def switch_on(self, emit: Emit) -> None:
        self._stop = threading.Event()
        args = (self._watcher, self._stop, emit)
        self._watcher = threading.Thread(target=self._watch, args=args, name="camera-watch")
        self._watcher.start()

    def switch_off(self) -> None:
        self._stop.set()
        self._show(None)

    def close(self) -> None:
        """Switch off, and wait for that as long as is reasonable."""
        self.switch_off()
        if self._watcher:
            self._watcher.join()

    def next_picture(self, task: Task, after: Picture | None, timeout_s: float) -> Picture | None:
        if task.picture_size:
            self._driver.ask_for(task.picture_size)
        return self.latest(after, timeout_s)

    def latest(self, after: Picture | None, timeout_s: float) -> Picture | None:
        """The latest frame, once it is not the one that the caller had last."""
        with self._fresh:
            found = self._fresh.wait_for(
                lambda: self._latest is not None and self._latest is not after, timeout_s
            )
            return self._latest if found else None

    def _watch(self, previous: threading.Thread | None, stop: threading.Event, emit: Emit) -> None:
        if previous:
            previous.join()  # it is still powering the camera down, for a limited time
        if stop.is_set():
            return
        if self._reader and self._reader.is_alive():
            emit(CameraState(f"The camera is stuck, and cannot be closed. {_REPLUG}"))
            return
        self._heard_s, patience_s = time.monotonic(), self._driver.patience_s
        self._reader = threading.Thread(
            target=self._read, args=(stop, emit), name="camera", daemon=True
        )
        self._reader.start()
        while not stop.wait(self._heard_s + patience_s - time.monotonic()):
            if time.monotonic() >= self._heard_s + patience_s:
                stop.set()
                emit(CameraState(f"The camera gave no frame for {patience_s:.0f} s. {_REPLUG}"))
        self._show(None)
        self._reader.join(POWER_DOWN_S)

    def _read(self, stop: threading.Event, emit: Emit) -> None:
        fault = "The camera has stopped giving frames."
        try:
            with closing(self._driver.pictures(stop)) as pictures:
                for count, picture in enumerate(pictures):
                    if stop.is_set():
                        return
                    self._heard_s = time.monotonic()
                    self._show(self._dated(picture))
                    if count == 0:
                        emit(CameraState())
        except OSError as error:
            fault = str(error) or type(error).__name__
            if stop.is_set():
                log.warning("%s", fault)
        except Exception as error:
            log.exception("The camera's driver has failed.")
            fault = f"The camera's driver has failed ({error!r})."
        if not stop.is_set():
            stop.set()
            emit(CameraState(fault))

    def _dated(self, picture: Picture) -> Picture:
        age_s = 0 if picture.taken_s is None else self._heard_s - picture.taken_s
        return picture._replace(taken_s=self._now() - age_s if self._now else None)

    def _show(self, picture: Picture | None) -> None:
        with self._fresh:
            self._latest = picture
            self._fresh.notify_all()
