"""A sink's end of the sealed streams of results."""

import math
from collections import Counter
from dataclasses import dataclass

from common.mesh import results
from common.mesh.frames import Frame, Lane
from common.mesh.receiver import Receiver
from common.messages import Assignment, Stream
from common.results import MAX_RESULT_BYTES, Result
from common.timing import Timing

_RESULTS_REMEMBERED = 1024


@dataclass
class _Inlet:
    stream: Stream
    receiver: Receiver
    until_s: float = math.inf


class Inlets:
    """What an assignment no longer lists is still taken for a while, since it may be under way."""

    def __init__(self, timing: Timing, counters: Counter[str]) -> None:
        self._timing = timing
        self._counters = counters
        self._inlets: dict[int, _Inlet] = {}
        self._unsealed_until_s: dict[str, float] | None = None
        self._owing: dict[int, Receiver] = {}
        self._delivered: dict[object, None] = {}

    @property
    def deadline_s(self) -> float:
        return min((each.deadline_s for each in self._owing.values()), default=math.inf)

    def adopt(self, assignment: Assignment, now: float) -> None:
        soon_s = now + self._timing.reassembly_s
        self._inlets = {n: each for n, each in self._inlets.items() if now < each.until_s}
        for inlet in self._inlets.values():
            inlet.until_s = min(inlet.until_s, soon_s)
        for stream in assignment.streams:
            known = self._inlets.get(number := stream.stream)
            if known and known.stream.key == stream.key:
                receiver = known.receiver
            else:
                most_bytes = MAX_RESULT_BYTES + 64
                receiver = Receiver(stream.key, Lane.RESULTS_DOWN, number, most_bytes, self._timing)
            self._inlets[number] = _Inlet(stream, receiver)
        before = (self._unsealed_until_s or {}).items()
        fading = {host: min(until_s, soon_s) for host, until_s in before if now < until_s}
        hosts = assignment.unsealed_hosts
        self._unsealed_until_s = None if hosts is None else fading | dict.fromkeys(hosts, math.inf)

    def takes_unsealed(self, host: str, now: float) -> bool:
        return self._unsealed_until_s is None or now < self._unsealed_until_s.get(host, now)

    def take(self, frame: Frame, now: float) -> Result | None:
        inlet = self._inlets.get(frame.channel)
        if inlet is None or now >= inlet.until_s or not inlet.receiver.expects(frame):
            self._counters["frames_refused"] += 1
            return None
        refused, data = inlet.receiver.refused, inlet.receiver.take(frame, now)
        if inlet.receiver.refused > refused:
            self._counters["frames_refused"] += frame.parts
        if inlet.receiver.deadline_s < math.inf:
            self._owing[frame.channel] = inlet.receiver
        if data is None:
            return None
        if (result := results.unpack(data, inlet.stream)) is None:
            self._counters["results_malformed"] += 1
        return result if result and self._is_new(result) else None

    def release(self, now: float) -> list[Frame]:
        due = [number for number, each in self._owing.items() if each.deadline_s <= now]
        return [frame for number in due for frame in self._owing.pop(number).release(now)]

    def _is_new(self, result: Result) -> bool:
        """A host that gets a new key sends again all that it has no receipt for."""
        key = result.app, result.point, result.host, result.run, result.seq, result.t
        new, self._delivered[key] = key not in self._delivered, None
        if len(self._delivered) > _RESULTS_REMEMBERED:
            del self._delivered[next(iter(self._delivered))]
        return new
