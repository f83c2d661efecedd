"""The agent's shell: joins its core to a transport, hardware and a clock."""

import math
import os
from collections.abc import Callable
from dataclasses import replace

from common import messages
from common.abilities import MESH, SNAPSHOT
from common.errors import InputError
from common.loop import Alarm, Loop
from common.results import encode_result
from common.topics import Topics
from common.transport import Endpoint, Packet, Transport
from node_agent.core import events
from node_agent.core.agent import AgentCore, Identity
from node_agent.core.outbox import Outbox
from node_agent.drivers.radios.mesh_radio import MeshRadio
from node_agent.hardware import Hardware


class _NoTransport:
    def open(self, endpoint: Endpoint) -> None:
        pass

    def publish(self, packet: Packet) -> bool:  # noqa: ARG002
        return False

    def close(self) -> None:
        pass


class AgentService:
    """One boot of one agent."""

    def __init__(  # noqa: PLR0913, PLR0917
        self,
        identity: Identity,
        hardware: Hardware,
        loop: Loop,
        transport: Transport | None,
        topics: Topics,
        encode: messages.Encode = messages.encode,
    ) -> None:
        """A radio-only node has no transport."""
        self._node = identity.node
        self._hardware = hardware
        self._loop = loop
        self._transport = transport or _NoTransport()
        self._topics, self._encode = topics, encode
        abilities = hardware.abilities | ({SNAPSHOT} if hardware.photograph else set())
        self._mesh_radio = hardware.radio if isinstance(hardware.radio, MeshRadio) else None
        abilities |= {MESH} if self._mesh_radio else set()
        identity = replace(identity, seed=identity.seed or os.urandom(32))
        self._core = AgentCore(identity, hardware.cache.held(), abilities)
        self._farewell = self._uplink(messages.Farewell(boot=identity.boot))
        self._booted_s = loop.now()
        self._alarm = Alarm(loop, lambda: self._handle(events.Tick()))
        self._outbox = Outbox()
        self._flush_alarm = Alarm(loop, self._flush)
        self._timing = identity.timing
        self._closed = False
        self.on_dismissal: Callable[[], object] = self.close

    def start(self) -> None:
        self._hardware.radio.open(self.emit)
        self._connect()
        self._set_alarm()

    def close(self) -> None:
        if self._closed:
            return
        self._closed = True
        hardware = self._hardware
        hardware.runner.close()
        hardware.camera.switch_off()
        hardware.radio.close()
        hardware.battery.close()
        self._transport.publish(self._farewell)
        self._transport.close()

    def emit(self, event: events.Event) -> None:
        self._loop.post(lambda: self._handle(event))

    def _connect(self) -> None:
        topics = self._topics
        downlinks = (topics.assignment(self._node), topics.direct(self._node), topics.roll_call())
        handlers = dict.fromkeys(downlinks, self._on_downlink)
        self._transport.open(
            Endpoint(handlers, self._on_connect, self._on_disconnect, self._farewell)
        )

    def _on_connect(self) -> None:
        self._handle(events.Connected())
        self._flush()

    def _on_disconnect(self) -> None:
        self._handle(events.Disconnected())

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
        if isinstance(event, events.Produced) and event.taken_s is not None:
            event = replace(event, taken_s=event.taken_s - self._booted_s)
        for action in self._core.handle(event, self._loop.now() - self._booted_s):
            self._perform(action)
        self._set_alarm()

    def _set_alarm(self) -> None:
        deadline_s = self._core.deadline_s
        when = self._booted_s + deadline_s
        # If the sum was rounded down, the alarm would ring a hair too early for ever.
        early = when - self._booted_s < deadline_s
        self._alarm.set(math.nextafter(when, math.inf) if early else when)

    def _perform(self, action: events.Action) -> None:  # noqa: C901, PLR0912 - one case an action
        hardware = self._hardware
        match action:
            case events.Transmit(frame):
                hardware.radio.send(frame)
            case events.TransmitTo(address, frame) if self._mesh_radio:
                self._mesh_radio.send_to(address, frame)
            case events.Greet(addresses) if self._mesh_radio:
                self._mesh_radio.greet(addresses)
            case events.Deliver():
                self._deliver(action)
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
            case events.Photograph() if hardware.photograph:
                hardware.photograph(self.emit)
            case events.Start(run, task):
                hardware.runner.start(run, task, self.emit)
            case events.Stop(run):
                hardware.runner.stop(run)
            case events.Aim(route):
                hardware.radio.aim(route)
            case events.SwapBattery(swap):
                hardware.battery.swap(swap.id, swap.energy_j)
            case events.Suspend(seconds):
                self._suspend(seconds)
            case events.Leave():
                self._loop.call_soon(self.on_dismissal)

    def _suspend(self, seconds: float) -> None:
        """A connection left open would die in the node's sleep, and the broker publish its will."""

        def wake(event: events.Event) -> None:
            if not self._closed:
                self._connect()
                self._handle(event)

        if self._hardware.sleeper:
            self._transport.close()
            self._hardware.sleeper.suspend(seconds, lambda e: self._loop.post(lambda: wake(e)))

    def _store(self, store: events.Store) -> None:
        cache, fault = self._hardware.cache, ""
        try:
            cache.put(store.bundle, store.data, store.keep)
        except OSError as error:
            fault = f"it cannot be stored: {error.strerror}"
        cached = events.Cached(store.bundle, cache.held(), fault)
        self._loop.call_soon(lambda: self._handle(cached))

    def _deliver(self, deliver: events.Deliver) -> None:
        result = deliver.result
        topic = self._topics.results(result.owner, result.app, self._node)
        try:
            packet = Packet(topic, encode_result(result, self._node, deliver.origin))
        except InputError:
            self._handle(events.Dropped("results_malformed"))
            return
        for _ in range(self._outbox.add(packet)):
            self._handle(events.Dropped("results_overflow"))
        self._flush()

    def _flush(self) -> None:
        if not self._closed and not self._outbox.flush(self._transport.publish):
            self._flush_alarm.set(self._loop.now() + self._timing.first_retry_s)

    def _uplink(self, message: messages.Uplink) -> Packet:
        return Packet(self._topics.uplink(self._node), self._encode(message))
