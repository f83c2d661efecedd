"""Tells systemd that a service is ready, and that its loop still turns."""

import contextlib
import os
import socket

from common.loop import Loop

_PINGS_A_PERIOD = 3


def supervise(loop: Loop) -> None:
    """Does nothing outside systemd."""
    _notify(b"READY=1")
    period_s = int(os.environ.get("WATCHDOG_USEC", "0")) / 1e6

    def ping() -> None:
        _notify(b"WATCHDOG=1")
        loop.call_at(loop.now() + period_s / _PINGS_A_PERIOD, ping)

    if period_s:
        loop.call_soon(ping)


def _notify(message: bytes) -> None:
    address = os.environ.get("NOTIFY_SOCKET")
    if not address:
        return
    with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sock:
        abstract = address.startswith("@")
        sock.sendto(message, socket.MSG_DONTWAIT, "\0" + address[1:] if abstract else address)
