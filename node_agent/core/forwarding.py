"""Moves frames one hop nearer to a sink, and at a sink turns them back into results."""

from collections import Counter

from common.messages import Route
from common.timing import Timing
from node_agent.core import frames
from node_agent.core.events import Action, Aim, Deliver, Transmit


class Forwarder:
    """A node's own frames and those that it relays take the same way."""

    def __init__(self, timing: Timing, counters: Counter[str]) -> None:
        self._counters = counters
        self._joiner = frames.Joiner(timing.reassembly_s)
        self._sink = False
        self._route: Route | None = None

    def converge(self, route: Route | None, *, sink: bool) -> list[Action]:
        changed = route != self._route
        self._route, self._sink = route, sink
        return [Aim(route)] if changed else []

    def forward(self, raw: bytes, now: float) -> list[Action]:
        try:
            frame = frames.decode(raw)
            if self._sink:
                return self._collect(frame, now)
        except frames.FrameError:
            self._counters["frames_malformed"] += 1
            return []
        # Nodes switch plans at slightly different moments, so a frame can briefly go in a circle.
        if self._route is None or frame.hops_left == 0:
            self._counters["frames_unroutable"] += 1
            return []
        self._counters["frames_sent"] += 1
        return [Transmit(frame._replace(hops_left=frame.hops_left - 1).encode())]

    def _collect(self, frame: frames.Frame, now: float) -> list[Action]:
        result = self._joiner.add(frame, now)
        if abandoned := self._joiner.abandon_stale(now):
            self._counters["results_incomplete"] += abandoned
        return [Deliver(result)] if result else []
