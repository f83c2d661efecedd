"""Plays a window of frames after each change, and carries its rates forward."""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping

from common.loop import Callback
from coordinator.network.survey import Hop
from emulation.radio.air import Air, Conditions
from emulation.radio.packet import PacketMedium
from emulation.radio.result_source import ResultSource
from emulation.radio.settings import PacketRadio
from emulation.radio.tally import Outcome, Tally
from emulation.radio.traffic import Flow, Traffic, result_period_s
from emulation.world.clocks import VirtualLoop
from emulation.world.world import World

Settle = Callable[[Callback], object]
"""Calls back once the agents have had time to take up a plan."""

_LEAST_FRAMES = 200
_WARM_UP_S_A_QUEUED_FRAME = 1 / 16  # what a queue takes to fill if a tenth of the air is lacking
_DRAIN_STEP_S = 0.05
_LONGEST_FOLLOWING_S = 30
_FATES: tuple[Outcome, ...] = ("lost", "passed")


def play_window(conditions: Conditions, traffic: Traffic, window_s: float) -> dict[Flow, Tally]:
    """Follow the frames born in a window to their ends, amid the traffic before and after it.

    A window with little in it is lengthened, and every task sends at least one frame.
    A result that has not arrived half a minute after the window counts as lost.
    """
    span_s = max(window_s, _LEAST_FRAMES / sum(flow.frames_per_s for flow in traffic.flows))
    loop = VirtualLoop()
    air = Air(conditions, loop)
    air.carry(traffic, span_s)
    sources = air.sources
    periods_s = [each.period_s for each in sources.values() if isinstance(each, ResultSource)]
    loop.run_until(max([conditions.settings.queue_frames * _WARM_UP_S_A_QUEUED_FRAME, *periods_s]))
    tallies = {flow: Tally() for flow in sources}
    for flow, source in sources.items():
        source.tally = tallies[flow]
    loop.run_until(loop.now() + span_s)
    while not all(tally.results or tally.underway or tally.frames for tally in tallies.values()):
        loop.run_until(loop.now() + _DRAIN_STEP_S)
    for source in sources.values():
        source.tally = Tally()
    silence_s = loop.now() + _LONGEST_FOLLOWING_S + 2 * max(periods_s, default=0)
    while any(
        tally.underway or (tally.results_arrived < tally.results and loop.now() <= silence_s)
        for tally in tallies.values()
    ):
        if loop.now() > silence_s:
            for source in sources.values():
                source.stop()
        loop.run_until(loop.now() + _DRAIN_STEP_S)
    loop.run_until(loop.now() + _DRAIN_STEP_S)  # the last frame's acknowledgement
    return tallies


def _frames_per_s(flow: Flow, tally: Tally) -> float:
    return tally.frames / tally.span_s if tally.span_s else flow.frames_per_s


class WindowedMedium(PacketMedium):
    """Until a new window is played, tasks keep their old rates and new ones wait to be booked."""

    def __init__(self, world: World, radio: PacketRadio, window_s: float, settle: Settle) -> None:
        super().__init__(world, radio)
        self._window_s = window_s
        self._settle = settle
        self._settling = False
        self._tallies: dict[Flow, Tally] = {}
        self._booked_s: dict[Flow, float] = {}
        self._hops: Counter[tuple[Hop, Outcome]] = Counter()

    def carries(self, sender: str, receiver: str) -> bool:
        """A real frame fares as the window's frames did on that hop, in either direction."""
        hops = (sender, receiver), (receiver, sender)
        lost, passed = (sum(self._hops[hop, fate] for hop in hops) for fate in _FATES)
        if not passed:  # a fault that stopped them all may be over, and full power may do better
            return super().carries(sender, receiver)
        return self._conditions.rng.random() < passed / (lost + passed)

    def _catch_up(self) -> None:
        now = self._loop.now()
        for flow, tally in self._tallies.items():
            seconds, self._booked_s[flow] = now - self._booked_s[flow], now
            self._book(flow, tally, _frames_per_s(flow, tally) * seconds / max(1, tally.frames))
            if flow.result_bytes:
                results = seconds / result_period_s(flow.result_bytes, flow.rate_bps)
                self.ledger.book_results(results, results * tally.whole_share)

    def _rearrange(self) -> None:
        now, flows = self._loop.now(), self._traffic.flows
        self._booked_s = {flow: self._booked_s.get(flow, now) for flow in flows}
        self._tallies = {flow: self._tallies[flow] for flow in flows if flow in self._tallies}
        if not self._settling:
            self._settling = True
            self._settle(self._play)

    def _play(self) -> None:
        self._catch_up()
        self._settling = False
        if not self._traffic.flows:
            self._hops.clear()
            return
        if capture := self._conditions.capture:
            capture.restart_at(self._loop.now())
        self._tallies = play_window(self._conditions, self._traffic, self._window_s)
        self._hops = sum((tally.hops for tally in self._tallies.values()), Counter())
        self._world.changed()

    def _draws_w(self) -> Mapping[str, float]:
        draws_w: dict[str, float] = defaultdict(float)
        for flow, tally in self._tallies.items():
            for node, joules in tally.spent_j.items():
                draws_w[node] += joules / max(1, tally.frames) * _frames_per_s(flow, tally)
        return draws_w
