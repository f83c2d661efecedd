"""What a site puts on the air: its tasks, and where its agents have aimed their radios."""

import itertools
import math
import random
from collections.abc import Callable
from typing import NamedTuple

from common import result_frames
from common.loop import Loop
from common.results import Result
from emulation.radio.mac import Parcel
from emulation.radio.tally import Tally
from node_agent.core.pacing import HEADROOM

_SEQ_WRAPS = 128  # so that it always packs into one byte


class Flow(NamedTuple):
    """One task's data."""

    app: str
    point: int
    host: str
    rate_bps: float
    has_camera: bool = True
    result_bytes: int | None = None

    @property
    def frames_per_s(self) -> float:
        return self.rate_bps / 8 / result_frames.FRAME_BYTES


def result_period_s(result_bytes: int, rate_bps: float) -> float:
    """A task leaves as much of its rate for repairs as owners are told to."""
    return HEADROOM * 8 * result_frames.air_bytes(result_bytes) / rate_bps


class Heading(NamedTuple):
    """One node's next hop."""

    node: str
    peer: str
    power_dbm: float


class Traffic(NamedTuple):
    """Equal traffic over equal links plays alike."""

    flows: tuple[Flow, ...] = ()
    headings: tuple[Heading, ...] = ()
    unpowered: frozenset[str] = frozenset()


class Source:
    """Produces one-frame results at a task's rate, each at a random moment of its period.

    Strict periods would lock tasks of one rate into colliding always, or never.
    """

    def __init__(
        self, flow: Flow, loop: Loop, rng: random.Random, emit: Callable[[Parcel], object]
    ) -> None:
        self._flow = flow
        self._loop = loop
        self._rng = rng
        self._emit = emit
        self.period_s = self._slot_s = math.inf
        self._numbers = itertools.count(rng.getrandbits(48))
        self._data_bytes = 8
        self._data_bytes += result_frames.FRAME_BYTES - len(self._frame())
        self.tally = Tally()

    def start(self, span_s: float) -> None:
        self.period_s = min(1 / self._flow.frames_per_s, span_s / 2)
        self._slot_s = self._loop.now()
        self._schedule()

    def stop(self) -> None:
        self._slot_s = math.inf

    def _schedule(self) -> None:
        self._loop.call_at(self._slot_s + self._rng.random() * self.period_s, self._produce)
        self._slot_s += self.period_s

    def _produce(self) -> None:
        if self._slot_s == math.inf:
            return
        self._schedule()
        self.tally.underway += 1
        if self._flow.has_camera:
            self._emit(Parcel(self._frame(), self.tally, self._loop.now()))
        else:
            self.tally.lose("no_camera")

    def _frame(self) -> bytes:
        flow, number = self._flow, next(self._numbers)
        result = Result(
            owner="emulator",
            app=_brief(flow.app),
            point=flow.point,
            host=_brief(flow.host),
            seq=number % _SEQ_WRAPS,
            is_json=False,
            data=number.to_bytes(self._data_bytes, "big"),
        )
        return result_frames.split(result)[0]


def _brief(name: str) -> str:
    """Long names would not fit in one frame."""
    return name.encode()[:20].decode(errors="ignore").strip()
