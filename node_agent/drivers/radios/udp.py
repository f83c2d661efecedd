"""Frames as UDP datagrams, for 6LoWPAN or any other IP link.

A receiver answers at most twice a second with a count of frames, so that a bad link shows.
"""

import contextlib
import errno
import math
import socket
import struct
import threading
import time
from collections import Counter
from dataclasses import dataclass
from typing import Annotated

from common.messages import Route
from common.schema import between
from node_agent.core.events import Heard, Sent
from node_agent.drivers.radios.doorbell import Doorbell
from node_agent.drivers.radios.receipts import Receipts
from node_agent.hardware import Emit

DEFAULT_PORT = 61617  # 6LoWPAN compresses ports 61616 to 61631 to four bits
_LARGEST_DATAGRAM = 2048
_CLOSE_S = 5
_ACKNOWLEDGE_S = 0.5
_ANSWER = struct.Struct("!I")  # shorter than any frame
_MOST_NEIGHBOURS = 256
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
        self._peer = self._address = ""
        self._lock = threading.Lock()
        self._receipts = Receipts()

    def probe(self, address: str = "", planned_bps: float = 0) -> str:  # noqa: ARG002
        """The link's rate cannot be measured from one end."""
        with self._bind() as sock:
            if address:
                _require_own(address, sock)
            return f"UDP on {self._settings.listen}, port {self._settings.port}"

    def open(self, emit: Emit) -> None:
        self._socket, self._bell = self._bind(), Doorbell()
        args = (self._socket, self._bell, emit)
        self._thread = threading.Thread(target=self._listen, args=args, name="udp", daemon=True)
        self._thread.start()

    def aim(self, route: Route | None) -> None:
        with self._lock:
            if route is None or route.node != self._peer:
                self._receipts.give_up()
            self._peer, self._address = (route.node, route.address) if route else ("", "")

    def send(self, frame: bytes) -> None:
        if self._socket is None or self._bell is None:
            return
        with self._lock:
            if self._receipts.sent(time.monotonic()):
                self._bell.ring()
        with contextlib.suppress(OSError, ValueError):  # it will go unanswered, and be counted then
            _, address = _resolve(*_host_and_port(self._address), self._socket.family)
            self._socket.sendto(frame, address)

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
        owed: Counter[tuple[object, ...]] = Counter()
        answer_s = math.inf
        with sock, contextlib.closing(bell):
            while self._socket is sock:
                wait_s = max(0, min(answer_s, self._receipts.give_up_s) - time.monotonic())
                if bell.wait(sock.fileno(), None if wait_s == math.inf else wait_s):
                    if (sender := self._receive(sock, emit)) and len(owed) < _MOST_NEIGHBOURS:
                        owed[sender] += 1
                        answer_s = min(answer_s, time.monotonic() + _ACKNOWLEDGE_S)
                elif time.monotonic() >= self._receipts.give_up_s:
                    self._settle(emit, None)
                if time.monotonic() >= answer_s:
                    answer_s = math.inf
                    while owed:
                        sender, count = owed.popitem()
                        with contextlib.suppress(OSError):
                            sock.sendto(_ANSWER.pack(count), sender)

    def _receive(self, sock: socket.socket, emit: Emit) -> tuple[object, ...] | None:
        """The sender, if it is owed an answer."""
        try:
            frame, sender = sock.recvfrom(_LARGEST_DATAGRAM)
        except OSError:
            return None
        if len(frame) == _ANSWER.size:
            self._settle(emit, *_ANSWER.unpack(frame))
            return None
        emit(Heard(frame))
        return tuple(sender)

    def _settle(self, emit: Emit, count: int | None) -> None:
        """None is for an answer that never came."""
        with self._lock:
            if count is None:
                sent = Sent(self._peer, failed=self._receipts.give_up())
            else:
                sent = Sent(self._peer, *self._receipts.answered(count, time.monotonic()))
        if sent.delivered or sent.failed:
            emit(sent)


def _require_own(address: str, listening: socket.socket) -> None:
    """That what neighbours send to the enrolled address would reach this socket."""
    try:
        host, port = _host_and_port(address)
        family, place = _resolve(host, 0)
        with socket.socket(family, socket.SOCK_DGRAM) as trial:
            trial.bind(place)  # refused unless the board has that address
        own_host, own_port = listening.getsockname()[:2]
        hosts = ("::", "0.0.0.0", _resolve(host, 0, listening.family)[1][0])  # noqa: S104
        fits = port == own_port and own_host in hosts
    except (OSError, ValueError):
        fits = False
    if not fits:
        cure = "Correct listen and port in [radio], or the address with `vsn node add --address`."
        raise OSError(f"The node is enrolled as {address}, where it does not listen. {cure}")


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
