"""The coordinator's shell: joins its core to a transport, a planner and a clock."""

import logging
from collections.abc import Callable
from typing import Protocol

from common import messages
from common.errors import InputError
from common.loop import Alarm, Loop
from common.schema import is_name
from common.strict_json import encode_json
from common.topics import ANY, Topics, last_name
from common.transport import Packet, Transport
from coordinator import api
from coordinator.core import events
from coordinator.core.coordinator import CoordinatorCore
from coordinator.planning.problem import Problem

log = logging.getLogger(__name__)


class Planner(Protocol):
    """Somewhere to solve, one problem at a time."""

    def solve(self, problem: Problem, done: Callable[[events.Solved], object]) -> None:
        """Call `done` on the loop, exactly once, and not before returning."""


class CoordinatorService:
    """A running coordinator."""

    def __init__(
        self,
        core: CoordinatorCore,
        loop: Loop,
        transport: Transport,
        topics: Topics,
        planner: Planner,
    ) -> None:
        self._core = core
        self._loop = loop
        self._transport = transport
        self._topics = topics
        self._planner = planner
        self._alarm = Alarm(loop, lambda: self._handle(events.Tick()))
        self.on_event: Callable[[events.Announce], object] = lambda _: None

    def start(self) -> None:
        handlers = {
            self._topics.uplink(ANY): self._on_uplink,
            self._topics.requests(ANY): self._on_request,
        }
        self._transport.open(handlers, lambda: self._handle(events.Connected()))

    def close(self) -> None:
        self._transport.close()

    def _on_uplink(self, packet: Packet) -> None:
        try:
            message = messages.decode(packet.payload)
        except InputError as error:
            self._drop(packet, error)
            return
        if isinstance(message, messages.Uplink) and not packet.retained:
            self._handle(events.Heard(last_name(packet.topic), message))
        else:
            self._drop(packet, "not a live message from a node")

    def _on_request(self, packet: Packet) -> None:
        owner = last_name(packet.topic)
        # A retained request would be carried out again at every connection.
        if packet.retained or not is_name(owner):
            self._drop(packet, "retained, or not from a valid owner")
            return
        try:
            request_id, fields = api.open_request(packet.payload)
        except InputError as error:
            self._drop(packet, error)
            return
        try:
            request = api.parse_request(fields)
        except InputError as error:
            self._perform(events.Reply(owner, request_id, api.refusal(error)))
        else:
            self._handle(events.Requested(owner, request))

    def _drop(self, packet: Packet, why: object) -> None:
        totals = self._core.site.totals
        totals.update(malformed=1)
        if totals["malformed"].bit_count() == 1:  # ever more rarely, so a flood cannot fill the log
            log.warning("Dropped bad message %d, on %r: %s", totals["malformed"], packet.topic, why)

    def _handle(self, event: events.Event) -> None:
        for action in self._core.handle(event, self._loop.now()):
            self._perform(action)
        self._alarm.set(self._core.deadline_s)

    def _perform(self, action: events.Action) -> None:
        topics, publish = self._topics, self._transport.publish
        match action:
            case events.Send(node, messages.Assignment() as assignment):
                publish(Packet(topics.assignment(node), messages.encode(assignment), retained=True))
            case events.Send(node, chunk):
                publish(Packet(topics.chunk(node), messages.encode(chunk)))
            case events.CallRoll():
                publish(Packet(topics.roll_call(), messages.encode(messages.RollCall())))
            case events.Reply(owner, request_id, body):
                reply = encode_json({"format": 1, "id": request_id, **body})
                publish(Packet(topics.reply(owner, request_id), reply))
            case events.Announce(record):
                publish(Packet(topics.events(), encode_json({"format": 1, **record})))
                self.on_event(action)
            case events.Solve(problem):
                self._planner.solve(problem, self._handle)
