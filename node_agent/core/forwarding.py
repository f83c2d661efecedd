"""Moves frames one hop nearer to a sink, and at a sink turns them back into results."""

from collections import Counter

from common import result_frames
from common.geo import Origin
from common.mesh.frames import Frame
from common.messages import LinkCount, Route
from common.timing import Timing
from node_agent.core.events import Action, Aim, Deliver, Sent, Transmit
from node_agent.core.inlets import Inlets

FAILURES_OF_A_BAD_LINK = 8


class Forwarder:
    """A node's own frames and those that it relays take the same way."""

    def __init__(self, timing: Timing, counters: Counter[str]) -> None:
        self._counters = counters
        self._joiner = result_frames.Joiner(timing)
        self.inlets = Inlets(timing, counters)
        self._sink = False
        self._origin: Origin | None = None
        self._route: Route | None = None
        self._delivered = self._failed = self._failures_in_a_row = 0
        self.bad_link: str | None = None
        """The next hop, while frame after frame to it fails."""

    @property
    def link(self) -> LinkCount | None:
        if self._route is None or not self._delivered + self._failed:
            return None
        return LinkCount(peer=self._route.node, delivered=self._delivered, failed=self._failed)

    def converge(
        self, route: Route | None, origin: Origin | None = None, *, sink: bool
    ) -> list[Action]:
        changed = route != self._route
        if (route and route.node) != (self._route and self._route.node):
            self.bad_link = None
            self._delivered = self._failed = self._failures_in_a_row = 0
        self._route, self._origin, self._sink = route, origin, sink
        return [Aim(route)] if changed else []

    def forward(self, raw: bytes, now: float, *, own: bool = False) -> list[Action]:
        """For a frame that is not sealed."""
        try:
            frame = result_frames.decode(raw)
            if self._sink:
                return self._collect(frame, now, own=own)
        except result_frames.FrameError:
            self._counters["frames_malformed"] += 1
            return []
        return self._pass_on(result_frames.one_hop_on(raw) if frame.hops_left else None)

    def forward_sealed(self, frame: Frame, link_key: bytes, now: float) -> list[Action]:
        if self._sink:
            result = self.inlets.take(frame, now)
            return [Deliver(result, self._origin)] if result else []
        onward = frame.one_hop_on()
        return self._pass_on(onward.encode(link_key) if onward else None)

    def sent(self, event: Sent) -> None:
        if undelivered := event.failed + event.blocked:
            self._counters["frames_failed"] += undelivered
        # The radio's queue may still hold frames for an earlier next hop.
        if self._route and event.peer == self._route.node:
            self._delivered += event.delivered
            self._failed += event.failed
            self._failures_in_a_row = (
                0 if event.delivered else self._failures_in_a_row + event.failed
            )
            self.bad_link = (
                event.peer if self._failures_in_a_row >= FAILURES_OF_A_BAD_LINK else None
            )

    def _pass_on(self, raw: bytes | None) -> list[Action]:
        # Nodes switch plans at slightly different moments, so a frame can briefly go in a circle.
        if self._route is None or raw is None:
            self._counters["frames_unroutable"] += 1
            return []
        self._counters["frames_sent"] += 1
        return [Transmit(raw)]

    def _collect(self, frame: result_frames.Frame, now: float, *, own: bool) -> list[Action]:
        result = self._joiner.add(frame, now)
        if abandoned := self._joiner.abandon_stale(now):
            self._counters["results_incomplete"] += abandoned
        if result and not (own or self.inlets.takes_unsealed(result.host, now)):
            self._counters["frames_refused"] += frame.parts
            return []
        return [Deliver(result, self._origin)] if result else []
