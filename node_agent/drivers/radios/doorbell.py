"""Lets a thread sleep on a device until it has data, or until another thread calls."""

import contextlib
import select
import socket


class Doorbell:
    """Rings are not counted: several wake the sleeper once."""

    def __init__(self) -> None:
        self._bell, self._button = socket.socketpair()
        self._button.setblocking(False)  # noqa: FBT003

    def ring(self) -> None:
        with contextlib.suppress(OSError):  # it is ringing already, or closed
            self._button.send(b"!")

    def wait(self, device: int | None, timeout_s: float | None = None) -> bool:
        """Whether the device has data, or an error, to be read."""
        poll = select.poll()
        poll.register(self._bell, select.POLLIN)
        if device is not None:
            poll.register(device, select.POLLIN)
        ready = dict(poll.poll(None if timeout_s is None else max(timeout_s, 0) * 1000))
        if self._bell.fileno() in ready:
            self._bell.recv(4096)
        return device in ready

    def close(self) -> None:
        self._button.close()
        self._bell.close()
