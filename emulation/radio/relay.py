"""Joins the agent's forwarder and mesh to a station, as its shell joins them to a driver."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from functools import cached_property

from common.loop import Alarm
from common.mesh.frames import Frame, Lane, channel_of, is_mesh_frame
from common.mesh.keys import KEY_BYTES, Dice
from common.messages import Assignment, MeshSetup, Route
from common.timing import Timing
from coordinator.network.model import Node
from emulation.radio.mac import Bearing, Commons, Parcel, Station
from emulation.radio.result_source import ResultSource
from emulation.radio.tally import Tally
from node_agent.core.events import Action, Deliver, Heard, Transmit, TransmitTo
from node_agent.core.forwarding import Forwarder
from node_agent.core.mesh import Mesh

_LINK_KEY = bytes(KEY_BYTES)


class Relay:
    """One node of an `Air`. `answering` gives the way back to a neighbour."""

    def __init__(self, node: Node, commons: Commons, answering: Callable[[str], Bearing]) -> None:
        self.node = node
        self._loop = commons.loop
        self._answering = answering
        self._forwarder = Forwarder(Timing(), Counter())
        self._bearing: Bearing | None = None
        self._sources: dict[int, ResultSource] = {}
        self._receipts = Alarm(self._loop, lambda: self._answer([]))
        self.station = Station(commons, self.forward)

    def aim(self, bearing: Bearing | None) -> None:
        route = bearing and Route(node=bearing.hop[1], power_dbm=0, until_s=math.inf)
        self._forwarder.converge(route or None, sink=self.node.sink)
        self._bearing = bearing

    def expect(self, sources: Sequence[ResultSource]) -> None:
        self._sources = {each.stream.stream: each for each in sources}
        if sources and self.node.sink:
            streams = tuple(each.stream for each in sources)
            self._forwarder.inlets.adopt(Assignment(boot="", revision=0, streams=streams), 0)

    def forward(self, parcel: Parcel) -> None:
        now = self._loop.now()
        if not is_mesh_frame(parcel.frame):
            self._pass_on(self._forwarder.forward(parcel.frame, now), parcel)
            return
        actions, _ = self._mesh.hear(Heard(parcel.frame, parcel.sender), self._take_receipt, now)
        if parcel.frame[0] == Lane.RESULTS_UP:
            self._pass_on(actions, parcel)
        self._answer(actions)

    def send_sealed(self, frame: Frame, tally: Tally) -> None:
        now = self._loop.now()
        self._pass_on(self._mesh.send_result(frame, now), Parcel(b"", tally, now))

    @cached_property
    def _mesh(self) -> Mesh:
        mesh = Mesh(None, self._forwarder, Dice(b""), Timing(), Counter())
        mesh.adopt(MeshSetup(link_key=_LINK_KEY))
        return mesh

    def _pass_on(self, actions: list[Action], parcel: Parcel) -> None:
        tally, born_s = parcel.tally, parcel.born_s
        match actions:
            case [Transmit(frame)] if self._bearing:
                self.station.send(Parcel(frame, tally, born_s, self.node.id), self._bearing)
            case [Deliver(result)]:
                tally.arrive(self._loop.now() - born_s)
                if is_mesh_frame(parcel.frame):
                    self._sources[channel_of(parcel.frame)].arrived(result)
            case _ if self.node.sink and is_mesh_frame(parcel.frame):
                tally.arrive(self._loop.now() - born_s)
            case _:
                tally.lose("no_route")

    def _answer(self, actions: list[Action]) -> None:
        """Receipts are paid for with the results that they answer, but not counted among them."""
        now = self._loop.now()
        for action in [*actions, *self._mesh.release(now)]:
            if isinstance(action, TransmitTo) and action.address:
                tally = Tally(spent_j=self._sources[channel_of(action.frame)].tally.spent_j)
                parcel = Parcel(action.frame, tally, now, self.node.id, urgent=True)
                self.station.send(parcel, self._answering(action.address))
        self._receipts.set(self._mesh.deadline_s)

    def _take_receipt(self, frame: Frame, _now: float) -> bool:
        source = self._sources[frame.channel]
        if ours := source.stream.host == self.node.id:
            source.take_receipt(frame)
        return ours
