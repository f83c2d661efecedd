"""Frames as UDP datagrams, for 6LoWPAN or any other IP link."""

import contextlib
import socket
import threading
from dataclasses import dataclass
from typing import Annotated

from common.messages import Route
from common.schema import between
from node_agent.core.events import Dropped, Heard
from node_agent.hardware import Emit

DEFAULT_PORT = 61617  # 6LoWPAN compresses ports 61616 to 61631 to four bits
_LARGEST_DATAGRAM = 2048


@dataclass(frozen=True, kw_only=True)
class UdpSettings:
    """`listen` is this node's own IP address, or `::` or `0.0.0.0` for all of one family."""

    listen: str = "::"
    port: Annotated[int, between(1, 65_535)] = DEFAULT_PORT

    def build(self) -> "UdpRadio":
        return UdpRadio(self)


class UdpRadio:
    """Neighbours' addresses are numeric: `10.0.0.7`, `fe80::7%lowpan0` or `[fd00::7]:5000`."""

    def __init__(self, settings: UdpSettings) -> None:
        self._settings = settings
        self._emit: Emit = lambda _: None
        self._socket: socket.socket | None = None
        self._address = ""

    def open(self, emit: Emit) -> None:
        family, address = _resolve(self._settings.listen, self._settings.port)
        self._emit = emit
        self._socket = socket.socket(family, socket.SOCK_DGRAM)
        self._socket.bind(address)
        threading.Thread(target=self._listen, args=(self._socket,), name="udp", daemon=True).start()

    def aim(self, route: Route | None) -> None:
        self._address = route.address if route else ""

    def send(self, frame: bytes) -> None:
        if self._socket is None:
            return
        try:
            _, address = _resolve(*_host_and_port(self._address), self._socket.family)
            self._socket.sendto(frame, socket.MSG_DONTWAIT, address)
        except (OSError, ValueError):
            self._emit(Dropped("frames_failed"))

    def close(self) -> None:
        sock, self._socket = self._socket, None
        if sock:
            with contextlib.suppress(OSError):  # wakes the listener, though nothing is connected
                sock.shutdown(socket.SHUT_RDWR)
            sock.close()

    def _listen(self, sock: socket.socket) -> None:
        while self._socket is sock:
            with contextlib.suppress(OSError):
                if frame := sock.recv(_LARGEST_DATAGRAM):
                    self._emit(Heard(frame))


def _host_and_port(address: str) -> tuple[str, int]:
    if "]:" in address or address.count(":") == 1:
        host, _, port = address.rpartition(":")
        return host.strip("[]"), int(port)
    return address.strip("[]"), DEFAULT_PORT


def _resolve(host: str, port: int, family: int = 0) -> tuple[int, tuple[object, ...]]:
    """Numeric only, so that no look-up can stall the agent."""
    flags = socket.AI_NUMERICHOST | socket.AI_V4MAPPED
    found = socket.getaddrinfo(host.encode(), port, family, socket.SOCK_DGRAM, flags=flags)[0]
    return found[0], found[4]
