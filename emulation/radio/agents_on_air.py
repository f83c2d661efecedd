"""Plays every frame of a run in which the agents' own frames share the air: the whole mesh."""

from collections import defaultdict
from collections.abc import Mapping
from functools import partial

from common.loop import Loop
from common.mesh.frames import Lane, channel_of, identity_of, is_mesh_frame
from emulation.radio.every_frame import EveryFrameMedium
from emulation.radio.mac import Bearing, Parcel
from emulation.radio.settings import PacketRadio
from emulation.radio.tally import Outcome, Tally
from emulation.radio.traffic import Heading
from emulation.world.world import Body, World
from node_agent.core.events import Dropped, Heard, Sent, SentTo
from node_agent.hardware import Emit


class AgentsOnAir(EveryFrameMedium):
    """Stands in for each agent's driver. Tasks without `result_bytes` are modelled as ever."""

    _prompts_reports_by_radio = False

    def __init__(self, world: World, radio: PacketRadio) -> None:
        super().__init__(world, radio)
        self._tallies: dict[str, Tally] = defaultdict(Tally)
        self._in_hand: dict[tuple[str, bytes], Parcel] = {}
        """Parts of results that an agent has just been given, and should pass on."""
        self._cuts: object = None
        for name, body in world.bodies.items():
            self._air.relay(name).station.on_heard = partial(self._hear, body)

    def flow(self) -> Mapping[str, float]:
        """Control may take any link, so any that is cut or mended counts."""
        if (cuts := frozenset(self._world.broken_links)) != self._cuts:
            self._cuts = cuts
            self._rearrange()
        return super().flow()

    def send(self, sender: Body, frame: bytes) -> None:
        name, route = sender.node.id, sender.route
        if route is None or sender.receiver is None:
            return
        if (parcel := self._in_hand.pop((name, identity_of(frame)), None)) is None:
            own = (task.app for task in sender.tasks.values() if task.stream == channel_of(frame))
            parcel = Parcel(frame, self._tallies[next(own, "")], self._loop.now())
            parcel.tally.underway += 1
        done = partial(self._sent, sender.receiver, route.node)
        bearing = self._air.to_next_hop(Heading(name, route.node, route.power_dbm))
        self._queue(parcel._replace(frame=frame, sender=name, on_done=done), bearing)

    def send_to(self, sender: Body, address: str | None, frame: bytes) -> None:
        name, air, emit = sender.node.id, self._air, sender.receiver
        # The world's meter charges for control, and receipts go with the frames of no application.
        spent_j = self._tallies[""].spent_j if frame[0] == Lane.RESULTS_DOWN else defaultdict(float)
        parcel = Parcel(frame, Tally(spent_j=spent_j), self._loop.now(), name, urgent=True)
        if address is None:
            listeners = tuple(air.relay(peer).station for peer in self._neighbours[name])
            self._queue(parcel, air.at_full_power(name, name)._replace(listeners=listeners))
        elif emit:
            done = partial(self._sent_to, emit, address)
            self._queue(parcel._replace(on_done=done), air.at_full_power(name, address))

    def _loop_of_air(self) -> Loop:
        return self._loop

    def _queue(self, parcel: Parcel, bearing: Bearing) -> None:
        self._air.relay(parcel.sender).station.send(parcel, bearing)

    def _hear(self, body: Body, parcel: Parcel) -> None:
        name, frame = body.node.id, parcel.frame
        if not is_mesh_frame(frame):
            self._air.relay(name).forward(parcel)
            return
        if body.receiver:
            body.receiver(Heard(frame, parcel.sender, self._rssi_dbm(parcel.sender, name)))
        if frame[0] == Lane.RESULTS_UP:
            key = name, identity_of(frame)
            self._in_hand[key] = parcel
            self._loop.call_soon(partial(self._end_way, key, sink=body.node.sink))

    def _end_way(self, key: tuple[str, bytes], *, sink: bool) -> None:
        if parcel := self._in_hand.pop(key, None):
            if sink:
                parcel.tally.arrive(self._loop.now() - parcel.born_s)
            else:
                parcel.tally.lose("no_route")

    def _sent(self, emit: Emit, peer: str, outcome: Outcome) -> None:
        if outcome == "overflow":
            emit(Dropped("frames_overflow"))
        elif self._tells_agents:
            emit(Sent(peer, *(int(outcome == each) for each in ("delivered", "failed", "blocked"))))

    @staticmethod
    def _sent_to(emit: Emit, address: str, outcome: Outcome) -> None:
        if outcome in ("delivered", "failed"):
            emit(SentTo(address, outcome == "delivered"))

    def _catch_up(self) -> None:
        super()._catch_up()
        for app, tally in self._tallies.items():
            if app:
                self.ledger.book(app, tally)
            self._pay(tally)
