"""A task in a window, whose results the agent's own pacer seals, sends and repairs."""

import math
import random
from collections import deque
from collections.abc import Callable
from dataclasses import replace

from common.loop import Alarm, Loop
from common.mesh.frames import Frame
from common.mesh.keys import KEY_BYTES
from common.messages import Stream
from common.result_frames import TYPICAL
from common.results import Result
from common.timing import Timing
from emulation.radio.tally import Tally
from emulation.radio.traffic import Flow, result_period_s
from node_agent.core.carriers import SealedCarrier
from node_agent.core.pacing import Pacer


class ResultSource:
    """They come at even intervals, as from a camera. A result's frames count where it was born."""

    def __init__(
        self,
        flow: Flow,
        number: int,
        loop: Loop,
        rng: random.Random,
        emit: Callable[[Frame, Tally], object],
    ) -> None:
        self._flow = flow
        self._loop = loop
        self._rng = rng
        self._emit = emit
        key, timing = rng.randbytes(KEY_BYTES), Timing()
        self.stream = Stream(
            stream=number, key=key, owner="-", app="-", point=number, host=flow.host
        )
        self._carrier = SealedCarrier(number, key, flow.rate_bps, timing)
        self._pacer = Pacer(flow.rate_bps, timing)
        self._alarm = Alarm(loop, self._release)
        self._size = flow.result_bytes or 1
        self._born: list[Tally] = []
        self._unsent: deque[Tally] = deque()
        self._sent: dict[int, Tally] = {}
        self._stopped = False
        self.period_s = math.inf
        self.tally = Tally()

    def start(self, span_s: float) -> None:
        """Results that outlast the span are played as smaller ones, and at worst sent faster."""
        rate_bps = self._flow.rate_bps
        while self._size > 1 and result_period_s(self._size, rate_bps) > span_s:
            self._size //= 2
        period_s = result_period_s(self._size, rate_bps)
        self.period_s = min(period_s, span_s)
        self._pacer.set_rate(rate_bps * period_s / self.period_s)
        self._pacer.choose(self._carrier, dated=True)
        self._loop.call_at(self._loop.now() + self._rng.random() * self.period_s, self._produce)

    def stop(self) -> None:
        self._stopped = True

    def take_receipt(self, frame: Frame) -> None:
        self._carrier.take_receipt(frame, self._loop.now())
        self._release()

    def arrived(self, result: Result) -> None:
        self._born[result.seq].results_arrived += 1

    def _produce(self) -> None:
        if self._stopped:
            return
        now, tally = self._loop.now(), self.tally
        self._loop.call_at(now + self.period_s, self._produce)
        result = replace(TYPICAL, seq=len(self._born), data=bytes(self._size), t=now)
        tally.results += 1
        tally.span_s += result_period_s(self._size, self._flow.rate_bps)
        self._born.append(tally)
        self._unsent.append(tally)
        for _ in range(self._pacer.offer(result, now)):
            self._unsent.popleft()
        self._release()

    def _release(self) -> None:
        if self._stopped:
            return
        for frame in self._pacer.release(self._loop.now()):
            if isinstance(frame, Frame):
                if frame.number not in self._sent:
                    self._sent[frame.number] = self._unsent.popleft()
                    self._sent[frame.number].parts += frame.parts
                self._sent[frame.number].underway += 1
                self._emit(frame, self._sent[frame.number])
        self._alarm.set(self._pacer.deadline_s)
