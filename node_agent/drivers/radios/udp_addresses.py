"""UDP addresses as operators write them, and the neighbours that a broadcast goes to."""

import socket
from collections.abc import Iterable
from typing import Any

DEFAULT_PORT = 61617  # 6LoWPAN compresses ports 61616 to 61631 to four bits
MOST_LEARNT = 64

Place = tuple[Any, ...]
"""An address as a socket takes it."""


def host_and_port(address: str) -> tuple[str, int]:
    if "]:" in address or address.count(":") == 1:
        host, _, port = address.rpartition(":")
        if int(port) not in range(1, 65_536):  # the resolver would wrap it round
            raise ValueError(address)
        return host.strip("[]"), int(port)
    return address.strip("[]"), DEFAULT_PORT


def resolve(host: str, port: int, family: int = 0) -> tuple[int, Place]:
    """Numeric only, so that no look-up can stall the agent."""
    flags = socket.AI_NUMERICHOST | socket.AI_V4MAPPED
    found = socket.getaddrinfo(host.encode(), port, family, socket.SOCK_DGRAM, flags=flags)[0]
    return found[0], found[4]


def place_of(address: str, family: int = 0) -> Place | None:
    try:
        return resolve(*host_and_port(address), family)[1]
    except (OSError, ValueError):
        return None


def address_of(place: Place) -> str:
    """An interface goes by its name, since its number changes when it is made again."""
    host, port = socket.getnameinfo(place, socket.NI_NUMERICHOST | socket.NI_NUMERICSERV)
    host = host.removeprefix("::ffff:") if "." in host else host
    if int(port) == DEFAULT_PORT:
        return host
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def require_own(address: str, listening: socket.socket) -> None:
    """That what neighbours send to the enrolled address would reach this socket."""
    try:
        host, port = host_and_port(address)
        family, place = resolve(host, 0)
        with socket.socket(family, socket.SOCK_DGRAM) as trial:
            trial.bind(place)  # refused unless the board has that address
        own_host, own_port = listening.getsockname()[:2]
        hosts = ("::", "0.0.0.0", resolve(host, 0, listening.family)[1][0])  # noqa: S104
        fits = port == own_port and own_host in hosts
    except (OSError, ValueError):
        fits = False
    if not fits:
        cure = "Correct listen and port in [radio], or the address with `vsn node add --address`."
        raise OSError(f"The node is enrolled as {address}, where it does not listen. {cure}")


class Neighbours:
    """Those that the node's file lists stay. Of the others, the longest silent make room."""

    def __init__(self) -> None:
        self.listed: tuple[str, ...] = ()
        self._learnt: dict[str, None] = {}

    def learn(self, addresses: Iterable[str]) -> None:
        for address in addresses:
            self._learnt.pop(address, None)
            self._learnt[address] = None
            if len(self._learnt) > MOST_LEARNT:
                del self._learnt[next(iter(self._learnt))]

    def places(self, family: int) -> set[Place]:
        found = (place_of(address, family) for address in (*self.listed, *self._learnt))
        return {place for place in found if place}
