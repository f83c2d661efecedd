"""Plays every frame of a run."""

from collections.abc import Mapping

from common.loop import Alarm, Loop
from emulation.radio.air import Air
from emulation.radio.packet import PacketMedium
from emulation.radio.settings import PacketRadio
from emulation.radio.tally import Tally
from emulation.radio.traffic import Flow
from emulation.world.clocks import VirtualLoop
from emulation.world.world import World

_SLICE_S = 10


class EveryFrameMedium(PacketMedium):
    """The air follows the world's clock in slices, and batteries pay after each."""

    def __init__(self, world: World, radio: PacketRadio) -> None:
        super().__init__(world, radio)
        self._air_loop = VirtualLoop()
        self._air = Air(self._conditions, self._loop_of_air())
        self._open: list[tuple[Flow, Tally]] = []
        """Those of running tasks, and of ended ones that have frames underway."""
        self._slice_alarm = Alarm(self._loop, self._next_slice)

    def _loop_of_air(self) -> Loop:
        return self._air_loop

    def _next_slice(self) -> None:
        self._catch_up()
        self._world.changed()
        if self._open or self._traffic.flows:
            self._slice_alarm.set(self._loop.now() + _SLICE_S)

    def _catch_up(self) -> None:
        self._air_loop.run_until(self._loop.now())
        for flow, tally in self._open:
            self._book(flow, tally)
            self._pay(tally)
        running = self._air.sources
        self._open = [
            (flow, tally)
            for flow, tally in self._open
            if tally.underway or (flow in running and running[flow].tally is tally)
        ]

    def _pay(self, tally: Tally) -> None:
        for node, joules in tally.spent_j.items():
            self._world.bodies[node].battery.spend(joules)
        tally.clear()

    def _rearrange(self) -> None:
        before = set(self._air.sources)
        modelled = tuple(flow for flow in self._traffic.flows if not flow.result_bytes)
        self._air.carry(self._traffic._replace(flows=modelled))
        self._open += [(f, s.tally) for f, s in self._air.sources.items() if f not in before]
        self._slice_alarm.set(self._loop.now() + _SLICE_S)

    def _draws_w(self) -> Mapping[str, float]:
        return {}
