"""The agent's shell: joins its core to a transport, hardware and a clock."""

import math

from common import messages
from common.errors import InputError
from common.loop import Alarm, Loop
from common.results import Result, encode_result
from common.topics import Topics
from common.transport import Packet, Transport
from node_agent.core import events
from node_agent.core.agent import AgentCore, Identity
from node_agent.hardware import Hardware


class AgentService:
    """One boot of one agent."""

    def __init__(
        self,
        identity: Identity,
        hardware: Hardware,
        loop: Loop,
        transport: Transport,
        topics: Topics,
    ) -> None:
        self._node = identity.node
        self._hardware = hardware
        self._loop = loop
        self._transport = transport
        self._topics = topics
        self._core = AgentCore(identity, hardware.cache.held())
        self._farewell = self._uplink(messages.Farewell(boot=identity.boot))
        self._booted_s = loop.now()
        self._alarm = Alarm(loop, lambda: self._handle(events.Tick()))
        self._closed = False

    def start(self) -> None:
        topics = self._topics
        downlinks = (topics.assignment(self._node), topics.chunk(self._node), topics.roll_call())
        self._hardware.radio.open(self.emit)
        self._transport.open(
            dict.fromkeys(downlinks, self._on_downlink),
            lambda: self._handle(events.Connected()),
            will=self._farewell,
        )
        self._set_alarm()

    def close(self) -> None:
        self._closed = True
        self._hardware.runner.close()
        self._hardware.camera.switch_off()
        self._hardware.radio.close()
        self._hardware.battery.set_load(0, active=False)
        self._transport.publish(self._farewell)
        self._transport.close()

    def emit(self, event: events.Event) -> None:
        self._loop.post(lambda: self._handle(event))

    def _on_downlink(self, packet: Packet) -> None:
        try:
            message = messages.decode(packet.payload)
        except InputError:
            message = None
        if isinstance(message, messages.Downlink):
            self._handle(events.Received(message))
        else:
            self._handle(events.Dropped("messages_malformed"))

    def _handle(self, event: events.Event) -> None:
        if self._closed:
            return
        for action in self._core.handle(event, self._loop.now() - self._booted_s):
            self._perform(action)
        self._set_alarm()

    def _set_alarm(self) -> None:
        deadline_s = self._core.deadline_s
        when = self._booted_s + deadline_s
        # If the sum was rounded down, the alarm would ring a hair too early for ever.
        early = when - self._booted_s < deadline_s
        self._alarm.set(math.nextafter(when, math.inf) if early else when)

    def _perform(self, action: events.Action) -> None:  # noqa: C901 - one case an action
        hardware = self._hardware
        match action:
            case events.Transmit(frame):
                hardware.radio.send(frame)
            case events.Deliver(result):
                self._deliver(result)
            case events.Tell(message):
                self._transport.publish(self._uplink(message))
            case events.Measure():
                self._handle(hardware.battery.read())
            case events.Store():
                self._store(action)
            case events.SetLoad(active, tasks_w):
                hardware.battery.set_load(tasks_w, active=active)
            case events.SwitchCamera(on=True):
                hardware.camera.switch_on(self.emit)
            case events.SwitchCamera():
                hardware.camera.switch_off()
            case events.Start(run, task):
                hardware.runner.start(run, task, self.emit)
            case events.Stop(run):
                hardware.runner.stop(run)
            case events.Aim(route):
                hardware.radio.aim(route)

    def _store(self, store: events.Store) -> None:
        cache, fault = self._hardware.cache, ""
        try:
            cache.put(store.bundle, store.data, store.keep)
        except OSError as error:
            fault = f"it cannot be stored: {error.strerror}"
        cached = events.Cached(store.bundle, cache.held(), fault)
        self._loop.call_soon(lambda: self._handle(cached))

    def _deliver(self, result: Result) -> None:
        topic = self._topics.results(result.owner, result.app, self._node)
        try:
            published = self._transport.publish(Packet(topic, encode_result(result, self._node)))
        except InputError:
            self._handle(events.Dropped("results_malformed"))
            return
        if not published:
            self._handle(events.Dropped("results_unpublished"))

    def _uplink(self, message: messages.Uplink) -> Packet:
        return Packet(self._topics.uplink(self._node), messages.encode(message))
