"""One capture from the camera, shared by every task."""

import threading
from collections.abc import Generator
from contextlib import closing
from typing import Protocol

from node_agent.core.events import CameraState
from node_agent.hardware import Emit, Picture


class CameraDriver(Protocol):
    """A kind of camera."""

    def pictures(self, stop: threading.Event) -> Generator[Picture, None, None]:
        """Power up, yield frames until `stop`, and power down. Raises OSError on any failure."""


class Capture:
    """A `Camera` that runs its driver on a thread, and keeps only the latest frame."""

    def __init__(self, driver: CameraDriver) -> None:
        self._driver = driver
        self._stop = threading.Event()
        self._thread: threading.Thread | None = None
        self._fresh = threading.Condition()
        self._latest: Picture | None = None

    def switch_on(self, emit: Emit) -> None:
        self._stop = threading.Event()
        args = (self._thread, self._stop, emit)
        self._thread = threading.Thread(target=self._capture, args=args, name="camera")
        self._thread.start()

    def switch_off(self) -> None:
        self._stop.set()

    def next_picture(self, after: Picture | None, timeout_s: float) -> Picture | None:
        """The latest frame, once it is not the one that the caller had last."""
        with self._fresh:
            found = self._fresh.wait_for(
                lambda: self._latest is not None and self._latest is not after, timeout_s
            )
            return self._latest if found else None

    def _capture(
        self, previous: threading.Thread | None, stop: threading.Event, emit: Emit
    ) -> None:
        if previous:
            previous.join()  # it is still powering the camera down
        try:
            with closing(self._driver.pictures(stop)) as pictures:
                for count, picture in enumerate(pictures):
                    self._show(picture)
                    if count == 0:
                        emit(CameraState())
        except OSError as error:
            if not stop.is_set():
                emit(CameraState(str(error) or type(error).__name__))
        finally:
            self._show(None)

    def _show(self, picture: Picture | None) -> None:
        with self._fresh:
            self._latest = picture
            self._fresh.notify_all()
