"""The coordinator's shell: joins its core to a transport, a planner, a store and a clock."""

import logging
import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Protocol

from common import messages
from common.errors import InputError
from common.loop import Alarm, Loop
from common.schema import Json, is_name, parse
from common.strict_json import encode_json, parse_json
from common.topics import ANY, Topics, last_name
from common.transport import Endpoint, Handlers, Packet, Transport
from coordinator.core import events, views
from coordinator.core.coordinator import CoordinatorCore
from coordinator.core.records import Memory
from coordinator.core.settings import Settings
from coordinator.core.site_state import SiteState
from coordinator.planning.problem import Problem
from coordinator.requests import api
from coordinator.server.store import Store
from coordinator.server.throttle import Throttle

log = logging.getLogger(__name__)

REQUESTS_PER_S, REQUEST_BURST = 10, 300
NODE_MESSAGES_PER_S, NODE_MESSAGE_BURST = 50, 500
FRAMES_PER_S, FRAME_BURST = 400, 4000  # more than a radio can carry
_LEAST_STEP_S = 0.1


class Planner(Protocol):
    """Somewhere to solve, one problem at a time."""

    def solve(self, problem: Problem, done: Callable[[events.Solved], object]) -> None:
        """Call `done` on the loop, exactly once, and not before returning."""


@dataclass(frozen=True)
class Surroundings:
    """All that a coordinator needs from outside. Without a store, it forgets when it stops."""

    loop: Loop
    connect: Callable[[SiteState], Transport]
    """Is given the state, which a live transport publishes for monitoring."""
    topics: Topics
    planner: Planner
    store: Store | None = None
    date: Callable[[], float] | None = None
    """Unix time, which may be stepped. Without it, the loop's time stands for the date."""
    entropy: Callable[[int], bytes] = os.urandom
    encode: messages.Encode = messages.encode


class CoordinatorService:
    """A running coordinator."""

    def __init__(self, settings: Settings, around: Surroundings) -> None:
        self._around = around
        self._loop, self._topics = around.loop, around.topics
        memory = around.store.load() if around.store else Memory()
        self.core = CoordinatorCore(settings, memory, around.entropy(32), around.loop.now())
        self._transport = around.connect(self.core.site)
        self._throttled = settings.throttled
        self._owners = Throttle(REQUESTS_PER_S, REQUEST_BURST)
        self._nodes = Throttle(NODE_MESSAGES_PER_S, NODE_MESSAGE_BURST)
        self._gateways = Throttle(FRAMES_PER_S, FRAME_BURST)
        self._alarm = Alarm(around.loop, lambda: self._handle(events.Tick()))
        self._closed = False
        self.on_event: Callable[[Json], object] = lambda _: None

    def start(self) -> None:
        handlers: Handlers = {
            self._topics.uplink(ANY): self._on_uplink,
            self._topics.requests(ANY): self._on_request,
            self._topics.arrivals(): partial(self._on_archive, events.Arrivals),
            self._topics.archive_state(): partial(self._on_archive, events.ArchiveState),
        }
        self._transport.open(
            Endpoint(
                handlers,
                on_connect=self.call_roll,
                on_disconnect=lambda: self._handle(events.Disconnected()),
            )
        )

    def call_roll(self) -> None:
        """Have every node report, and give each a fresh spell to do so."""
        self._handle(events.Connected())

    def close(self) -> None:
        self._closed = True
        self._transport.close()

    def _on_uplink(self, packet: Packet) -> None:
        if self._too_fast(
            self._gateways if messages.holds_frames(packet.payload) else self._nodes, packet
        ):
            return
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
            request = self._admissible(packet, fields)
        except InputError as error:
            self._perform(events.Reply(owner, request_id, api.refusal(error)))
        else:
            self._handle(events.Requested(owner, request))

    def _on_archive(
        self, kind: type[events.Arrivals | events.ArchiveState], packet: Packet
    ) -> None:
        try:
            event: events.Event = parse(
                kind, parse_json(packet.payload or "{}"), ignore_unknown=True
            )
        except InputError as error:
            self._drop(packet, error)
        else:
            self._handle(event)

    def _admissible(self, packet: Packet, fields: Json) -> api.Request:
        if self._too_fast(self._owners, packet):
            raise InputError("too many requests", f"Send at most {REQUESTS_PER_S} a second.")
        return api.parse_request(fields)

    def _too_fast(self, throttle: Throttle, packet: Packet) -> bool:
        refused = self._throttled and not throttle.allows(packet.topic, self._loop.now())
        self.core.site.count(throttled=refused)
        return refused

    def _drop(self, packet: Packet, why: object) -> None:
        self.core.site.count(malformed=1)
        dropped = self.core.site.totals["malformed"]
        if dropped.bit_count() == 1:  # ever more rarely, so a flood cannot fill the log
            log.warning("Dropped bad message %d, on %r: %s", dropped, packet.topic, why)

    def _handle(self, event: events.Event) -> None:
        if self._closed:
            return
        for each in (*self._date_steps(), event):
            for action in self.core.handle(each, self._loop.now()):
                self._perform(action)
        self._alarm.set(self.core.deadline_s)

    def _date_steps(self) -> list[events.DateStepped]:
        if self._around.date is None:
            return []
        before, date, after = self._loop.now(), self._around.date(), self._loop.now()
        step_s = abs(date - after - self.core.site.date_offset_s)
        return [events.DateStepped(date - after)] if step_s > _LEAST_STEP_S + after - before else []

    def _dated(self, record: Json) -> Json:
        offset_s = self.core.site.date_offset_s
        return record | {"t": record["t"] + offset_s} if offset_s else record

    def _perform(self, action: events.Action) -> None:
        topics, publish, encode = self._topics, self._transport.publish, self._around.encode
        match action:
            case events.Save(changes) if self._around.store:
                self._around.store.save(changes)
            case events.Send(node, messages.Assignment() as assignment):
                publish(Packet(topics.assignment(node), encode(assignment), retained=True))
            case events.Send(node, message):
                publish(Packet(topics.direct(node), encode(message)))
            case events.CallRoll():
                publish(Packet(topics.roll_call(), encode(messages.RollCall())))
            case events.Reply(owner, request_id, body):
                self._publish_json(topics.reply(owner, request_id), {"id": request_id, **body})
            case events.Announce(record, owner):
                self._announce(self._dated(record), owner)
            case events.Notice(record, owner):
                self._publish_json(topics.notices(owner), self._dated(record))
            case events.Solve(problem):
                self._around.planner.solve(problem, self._handle)

    def _announce(self, record: Json, owner: str | None) -> None:
        event = {"format": 1, **record}
        if len(payload := encode_json(event)) > api.MAX_REPLY_BYTES:
            payload = encode_json(views.without_plan(event))
        self._transport.publish(Packet(self._topics.events(), payload))
        if owner:
            self._publish_json(self._topics.notices(owner), views.notice(record))
        self.on_event(event)

    def _publish_json(self, topic: str, document: Json) -> None:
        self._transport.publish(Packet(topic, encode_json({"format": 1, **document})))
