"""Finds each node a parent on a way to a gateway, before any plan exists.

Rules
- A gateway is a node that has the broker. Its cost is 0; another node's is its parent's plus that
  of the link between them, which grows as frames on it fail.
- A way is lasting if no node on it is about to sleep. A lasting way beats a cheaper one.
- Beacons come quickly after a change, and then ever more rarely (Trickle, RFC 6206).
- A node that loses its parent takes only one that cannot lie behind itself. If there is none, it
  says that it has no way, lets that spread, and asks afresh.
- A beacon's mark changes when anything between it and the coordinator does. Those behind then
  report again, which teaches the relays where they are.
"""

import math
import struct
import zlib
from dataclasses import dataclass
from typing import NamedTuple

from common.mesh.frames import OVERHEAD_BYTES, Frame, Kind, Lane
from common.mesh.keys import Dice
from common.timing import Timing

NO_WAY = 255
GATEWAY = 0
"""The number that gateways go by."""

_HOP_COST = 4
_WORTH_A_SWITCH = 6
_FAILURES_OF_A_PARENT = 4
_FAINT_DBM = -86
_MOST_NEIGHBOURS = 64
_MOST_TRIES = 8
_GROWTH = 4
_QUESTIONS = 3
_MARKS = 2**16
_BEACON = struct.Struct("!BBH")
BEACON_BYTES = OVERHEAD_BYTES + _BEACON.size
_LASTING, _ASKS = 1, 2


class Beacon(NamedTuple):
    """What a node tells its neighbours."""

    number: int
    parent: int
    cost: int
    lasting: bool
    asks: bool
    mark: int

    def frame(self) -> Frame:
        data = _BEACON.pack(self.cost, _LASTING * self.lasting | _ASKS * self.asks, self.mark)
        return Frame(Lane.BEACON, Kind.PART, self.number, self.parent, data, hops_left=0)


def beacon_in(frame: Frame) -> Beacon | None:
    if frame.lane != Lane.BEACON or len(frame.data) < _BEACON.size:
        return None
    cost, flags, mark = _BEACON.unpack_from(frame.data)
    return Beacon(
        frame.channel, frame.number, cost, bool(flags & _LASTING), bool(flags & _ASKS), mark
    )


@dataclass
class _Neighbour:
    offer: Beacon | None = None
    tries: float = 1
    """How many it takes to get one frame across."""
    failures: int = 0

    @property
    def cost(self) -> int:
        return (
            min(NO_WAY, self.offer.cost + round(_HOP_COST * self.tries)) if self.offer else NO_WAY
        )

    @property
    def rank(self) -> tuple[bool, int]:
        return not (self.offer and self.offer.lasting), self.cost


class Tree:
    """One node's place in it. Neighbours go by the addresses that its radio gives."""

    def __init__(self, number: int, dice: Dice, timing: Timing) -> None:
        self._number = number
        self._dice = dice
        self._timing = timing
        self._neighbours: dict[str, _Neighbour] = {}
        self._salt = dice.secret(4)
        self._connected = self._staying = False
        self._deaf_until_s = -math.inf
        self._doubt_s, self._doubts = math.inf, 0
        """When to ask whether the parent is still there, and how often that has been asked."""
        self._interval_s = timing.first_beacon_s
        self._told: Beacon | None = None
        self.parent: str | None = None
        self.beacon = self._describe()
        self._beacon_s = math.inf

    @property
    def deadline_s(self) -> float:
        return min(self._beacon_s, self._doubt_s)

    @property
    def has_way(self) -> bool:
        return self.beacon.cost < NO_WAY

    def set_role(self, now: float, *, connected: bool, staying: bool) -> None:
        """Only a gateway is ever connected."""
        if (connected, staying) != (self._connected, self._staying) or self._beacon_s == math.inf:
            self._connected, self._staying = connected, staying
            self._refresh(now)

    def change_mark(self, now: float) -> None:
        self._salt = self._dice.secret(4)
        self._refresh(now)

    def wake(self, now: float) -> None:
        """Neighbours may have come or gone meanwhile, so one beacon is due."""
        self._beacon_s = now + self._dice.between(1, 4) * self._timing.first_beacon_s
        self._trust_parent(now)

    def doubt_parent(self, now: float) -> None:
        """A radio goes on acknowledging frames when its board has crashed, or sleeps."""
        if self.parent and not self._doubts:
            self._doubt_s = now

    def hear(self, address: str, beacon: Beacon, rssi_dbm: float | None, now: float) -> None:
        if beacon.asks and self.has_way:
            self._beacon_soon(now)
        if self._number == GATEWAY or now < self._deaf_until_s:
            return
        if address not in self._neighbours:
            faint = rssi_dbm is not None and rssi_dbm < _FAINT_DBM
            self._neighbours[address] = _Neighbour(tries=1 + faint)
        neighbour = self._neighbours[address]
        neighbour.offer = beacon if self._number not in (beacon.parent, beacon.number) else None
        if address == self.parent:
            self._trust_parent(now)
        else:  # nothing else would ever give it another chance
            neighbour.tries = max(min(neighbour.tries, 2), 0.9 * neighbour.tries)
        if len(self._neighbours) > _MOST_NEIGHBOURS:
            others = (name for name in self._neighbours if name != self.parent)
            del self._neighbours[max(others, key=lambda name: self._neighbours[name].rank)]
        self._choose(now)

    def note_delivery(self, address: str, now: float, *, delivered: bool) -> None:
        if (neighbour := self._neighbours.get(address)) is None:
            return
        neighbour.failures = 0 if delivered else neighbour.failures + 1
        neighbour.tries += ((1 if delivered else _MOST_TRIES) - neighbour.tries) / 16
        if neighbour.failures >= _FAILURES_OF_A_PARENT:
            neighbour.offer, neighbour.failures = None, 0
        if not delivered:
            self._choose(now)

    def distrust_parent(self, now: float) -> None:
        """It does not answer, or a frame has come round in a circle."""
        if self.parent:
            self._neighbours[self.parent].offer = None
            self._choose(now)

    def remind(self, now: float) -> None:
        """A neighbour sends to this node, which has no way."""
        self._beacon_soon(now)

    def release(self, now: float) -> Frame | None:
        timing = self._timing
        if now >= self._doubt_s and self._doubts >= _QUESTIONS:
            self.distrust_parent(now)
        if now >= self._doubt_s:
            self._doubt_s, self._doubts = now + 2 * timing.first_beacon_s, self._doubts + 1
            return self.beacon._replace(asks=True).frame()
        if now < self._beacon_s:
            return None
        longest_s = timing.longest_beacon_s if self.has_way else timing.longest_beacon_s / _GROWTH
        self._interval_s = min(_GROWTH * self._interval_s, longest_s)
        self._beacon_s = now + self._dice.between(0.5, 1) * self._interval_s
        self._told = self.beacon
        return self.beacon.frame()

    def _choose(self, now: float) -> None:
        own, present = self.beacon, self._neighbours.get(self.parent or "")
        offers = {name: each for name, each in self._neighbours.items() if each.cost < NO_WAY}
        if own.cost < NO_WAY and (
            self.parent not in offers or (present and own.lasting and present.rank[0])
        ):
            # What those further out have said may rest on what this node has just lost.
            for name, each in list(offers.items()):
                if name != self.parent and each.offer and each.offer.cost > own.cost:
                    each.offer = None
                    del offers[name]
        best = min(offers, key=lambda name: offers[name].rank, default=None)
        if best and present and self.parent in offers:
            fleeting, cost = offers[best].rank
            best = best if (fleeting, cost + _WORTH_A_SWITCH) <= present.rank else self.parent
        if best is None and self.parent:
            self._deaf_until_s = now + 1.5 * self._timing.first_beacon_s
        if best != self.parent:
            self.parent = best
            self._trust_parent(now)
        self._refresh(now)

    def _trust_parent(self, now: float) -> None:
        self._doubts = 0
        self._doubt_s = now + 2 * self._timing.longest_beacon_s if self.parent else math.inf

    def _refresh(self, now: float) -> None:
        self.beacon, told = self._describe(), self._told
        new = self.beacon
        if (
            told is None
            or abs(new.cost - told.cost) > 2 * _HOP_COST
            or new._replace(cost=0) != told._replace(cost=0)
        ):
            self._interval_s = self._timing.first_beacon_s
            self._beacon_soon(now)

    def _beacon_soon(self, now: float) -> None:
        soon_s = self._timing.first_beacon_s
        if self._beacon_s > now + soon_s:
            self._beacon_s = now + self._dice.between(0.1, 1) * soon_s

    def _describe(self) -> Beacon:
        if self._connected:
            mark = zlib.crc32(self._salt) % _MARKS
            return Beacon(GATEWAY, GATEWAY, 0, lasting=self._staying, asks=False, mark=mark)
        parent = self._neighbours.get(self.parent or "")
        if parent is None or parent.offer is None:
            asks = self._number != GATEWAY
            return Beacon(self._number, GATEWAY, NO_WAY, lasting=False, asks=asks, mark=0)
        offer = parent.offer
        mark = zlib.crc32(self._salt + f"{self.parent} {offer.mark}".encode()) % _MARKS
        lasting = self._staying and offer.lasting
        return Beacon(self._number, offer.number, parent.cost, lasting, asks=False, mark=mark)
