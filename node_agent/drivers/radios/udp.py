"""Frames as UDP datagrams, for 6LoWPAN or any other IP link.

A receiver answers results at most twice a second with a count of frames, so that a bad link shows.
Control is answered frame by frame: see `udp_control`.
"""

import contextlib
import errno
import math
import os
import socket
import struct
import threading
import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

from common.messages import Route
from common.schema import between
from node_agent.core.events import Dropped, Heard, Sent, SentTo
from node_agent.drivers.radios import udp_control as control
from node_agent.drivers.radios.doorbell import Doorbell
from node_agent.drivers.radios.receipts import Receipts
from node_agent.drivers.radios.udp_addresses import (
    DEFAULT_PORT,
    Neighbours,
    Place,
    address_of,
    place_of,
    require_own,
    resolve,
)
from node_agent.hardware import Emit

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
        self._neighbours = Neighbours()
        self._greeted: set[Place] = set()
        self._exchanges = control.Exchanges(int.from_bytes(os.urandom(2)))
        self._overflows = 0

    def probe(self, address: str = "", planned_bps: float = 0) -> str:  # noqa: ARG002
        """The link's rate cannot be measured from one end."""
        with self._bind() as sock:
            if address:
                require_own(address, sock)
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
        _put(self._socket, frame, place_of(self._address, self._socket.family))

    def send_to(self, address: str | None, frame: bytes) -> None:
        if (sock := self._socket) is None or self._bell is None:
            return
        if address is None:
            self._greeted = self._neighbours.places(sock.family)
            for place in self._greeted:
                _put(sock, control.HEADER.pack(control.TO_ALL, 0) + frame, place)
            return
        with self._lock:
            datagram = self._exchanges.begin(address, frame, time.monotonic())
            self._overflows += datagram is None
        self._bell.ring()
        if datagram:
            _put(sock, datagram, place_of(address, sock.family))

    def greet(self, addresses: Sequence[str]) -> None:
        self._neighbours.learn(addresses)

    def always_greet(self, addresses: Sequence[str]) -> None:
        self._neighbours.listed = tuple(addresses)

    def close(self) -> None:
        self._socket = None
        if self._bell and self._thread:
            self._bell.ring()
            self._thread.join(_CLOSE_S)

    def _bind(self) -> socket.socket:
        listen, port = self._settings.listen, self._settings.port
        try:
            with contextlib.ExitStack() as unless_bound:
                family, address = resolve(listen, port)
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
        owed: Counter[Place] = Counter()
        answer_s = math.inf
        with sock, contextlib.closing(bell):
            while self._socket is sock:
                resend_s = self._resend(sock, emit)
                wait_s = max(
                    0, min(answer_s, resend_s, self._receipts.give_up_s) - time.monotonic()
                )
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
                        _put(sock, _ANSWER.pack(count), sender)

    def _resend(self, sock: socket.socket, emit: Emit) -> float:
        """When it is next due."""
        with self._lock:
            again, failed = self._exchanges.overdue(time.monotonic())
            due_s, overflows, self._overflows = self._exchanges.due_s, self._overflows, 0
        for each in again:
            _put(sock, each.datagram, place_of(each.address, sock.family))
        for each in failed:
            emit(SentTo(each.address, delivered=False))
        if overflows:
            emit(Dropped("frames_overflow", overflows))
        return due_s

    def _receive(self, sock: socket.socket, emit: Emit) -> Place | None:
        """The sender, if it is owed a count."""
        try:
            datagram, place = sock.recvfrom(_LARGEST_DATAGRAM)
            sender = address_of(place)
        except OSError:
            return None
        if control.is_control(datagram):
            kind, number = control.HEADER.unpack_from(datagram)
            if kind == control.TO_ONE:
                _put(sock, control.HEADER.pack(control.ANSWER, number), place)
            if kind == control.ANSWER:
                with self._lock:
                    answered = self._exchanges.answered(number)
                if answered:
                    emit(SentTo(answered.address, delivered=True))
            elif kind == control.TO_ALL or self._exchanges.is_new(sender, datagram):
                emit(Heard(datagram[control.HEADER.size :], sender))
        elif len(datagram) != _ANSWER.size:
            emit(Heard(datagram, sender))
            return tuple(place)
        # A released agent counts beacons too, which says nothing of the link to the next hop.
        elif place not in self._greeted or place == place_of(self._address, sock.family):
            self._settle(emit, *_ANSWER.unpack(datagram))
        return None

    def _settle(self, emit: Emit, count: int | None) -> None:
        """None is for an answer that never came."""
        with self._lock:
            if count is None:
                sent = Sent(self._peer, failed=self._receipts.give_up())
            else:
                sent = Sent(self._peer, *self._receipts.answered(count, time.monotonic()))
        if sent.delivered or sent.failed:
            emit(sent)


def _put(sock: socket.socket, datagram: bytes, place: Place | None) -> None:
    """What cannot be sent goes unanswered, and is counted then."""
    if place:
        with contextlib.suppress(OSError):
            sock.sendto(datagram, place)
