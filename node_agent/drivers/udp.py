"""Frames as UDP datagrams, for 6LoWPAN or any other IP link."""

import contextlib
import errno
import socket
import threading
from dataclasses import dataclass
from typing import Annotated

from common.messages import Route
from common.schema import between
from node_agent.core.events import Dropped, Heard
from node_agent.drivers.doorbell import Doorbell
from node_agent.hardware import Emit

DEFAULT_PORT = 61617  # 6LoWPAN compresses ports 61616 to 61631 to four bits
_LARGEST_DATAGRAM = 2048
_CLOSE_S = 5
_CURES = {
    errno.EADDRINUSE: "Stop the agent or other program that has it, or set another port.",
    errno.EACCES: "Set a port above 1023.",
}


@dataclass(frozen=True, kw_only=True)
class UdpSettings:
    """`listen` is this node's own IP address, `0.0.0.0` for all of IPv4, or `::` for all."""

    listen: str = "::"
    port: Annotated[int, between(1, 65_535)] = DEFAULT_PORT

    def build(self) -> "UdpRadio":
        return UdpRadio(self)


class UdpRadio:
    """Neighbours' addresses are numeric: `10.0.0.7`, `fe80::7%lowpan0` or `[fd00::7]:5000`."""

    def __init__(self, settings: UdpSettings) -> None:
        self._settings = settings
        self._socket: socket.socket | None = None
        self._bell: Doorbell | None = None
        self._thread: threading.Thread | None = None
        self._address = ""
        self._failures = self._failures_told = 0

    def probe(self) -> str:
        with self._bind():
            return f"UDP on {self._settings.listen}, port {self._settings.port}"

    def open(self, emit: Emit) -> None:
        self._socket, self._bell = self._bind(), Doorbell()
        args = (self._socket, self._bell, emit)
        self._thread = threading.Thread(target=self._listen, args=args, name="udp", daemon=True)
        self._thread.start()

    def aim(self, route: Route | None) -> None:
        self._address = route.address if route else ""

    def send(self, frame: bytes) -> None:
        if self._socket is None or self._bell is None:
            return
        try:
            _, address = _resolve(*_host_and_port(self._address), self._socket.family)
            self._socket.sendto(frame, address)
        except (OSError, ValueError):
            # Left for the thread to emit, since `emit` may wait for this very caller.
            self._failures += 1
            self._bell.ring()

    def close(self) -> None:
        self._socket = None
        if self._bell and self._thread:
            self._bell.ring()
            self._thread.join(_CLOSE_S)

    def _bind(self) -> socket.socket:
        listen, port = self._settings.listen, self._settings.port
        try:
            with contextlib.ExitStack() as unless_bound:
                family, address = _resolve(listen, port)
                sock = unless_bound.enter_context(socket.socket(family, socket.SOCK_DGRAM))
                if family == socket.AF_INET6:
                    sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 0)
                sock.settimeout(0)
                sock.bind(address)
                unless_bound.pop_all()
        except OSError as error:
            other = "Set listen to one of this board's addresses, in numbers, or to 0.0.0.0."
            cure = _CURES.get(error.errno or 0, other)
            problem = f"UDP port {port} of {listen} cannot be opened ({error.strerror})"
            raise OSError(f"{problem}. {cure}") from error
        return sock

    def _listen(self, sock: socket.socket, bell: Doorbell, emit: Emit) -> None:
        with sock, contextlib.closing(bell):
            while self._socket is sock:
                if bell.wait(sock.fileno()):
                    with contextlib.suppress(OSError):
                        emit(Heard(sock.recv(_LARGEST_DATAGRAM)))
                while self._failures_told < self._failures:
                    self._failures_told += 1
                    emit(Dropped("frames_failed"))


def _host_and_port(address: str) -> tuple[str, int]:
    if "]:" in address or address.count(":") == 1:
        host, _, port = address.rpartition(":")
        if int(port) not in range(1, 65_536):  # the resolver would wrap it round
            raise ValueError(address)
        return host.strip("[]"), int(port)
    return address.strip("[]"), DEFAULT_PORT


def _resolve(host: str, port: int, family: int = 0) -> tuple[int, tuple[object, ...]]:
    """Numeric only, so that no look-up can stall the agent."""
    flags = socket.AI_NUMERICHOST | socket.AI_V4MAPPED
    found = socket.getaddrinfo(host.encode(), port, family, socket.SOCK_DGRAM, flags=flags)[0]
    return found[0], found[4]
