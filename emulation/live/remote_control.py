"""A live testbed's remote control, over MQTT: its speed, and its nodes' power."""

import contextlib

from common.errors import InputError
from common.schema import parse
from common.strict_json import encode_json, parse_json
from common.transport import Endpoint, Packet, Transport
from coordinator.requests.api import EmulatorCommand
from emulation.runs.virtual_site import VirtualSite
from emulation.world.clocks import ScenarioClock


class RemoteControl:
    """Its retained state is also how a dashboard knows that the site is emulated."""

    def __init__(self, site: VirtualSite, clock: ScenarioClock, transport: Transport) -> None:
        self._site = site
        self._clock = clock
        self._transport = transport
        self._topics = site.stage.topics
        self._gone = Packet(self._topics.emulator_state(), b"", retained=True)

    def open(self) -> None:
        handlers = {self._topics.emulator_commands(): self._on_command}
        self._transport.open(Endpoint(handlers, self._publish_state, will=self._gone))

    def close(self) -> None:
        self._transport.publish(self._gone)
        self._transport.close()

    def set_speed(self, speed: float, *, waits_by: float) -> None:
        """Short waits must never meet a fast clock, or every node would seem late."""
        self._clock.set_speed(min(self._clock.speed, speed))
        self._site.rescale_waits(waits_by)
        self._clock.set_speed(speed)
        self._publish_state()

    def _publish_state(self) -> None:
        state = encode_json({"format": 1, "speed": self._clock.speed})
        self._transport.publish(Packet(self._topics.emulator_state(), state, retained=True))

    def _on_command(self, packet: Packet) -> None:
        if not packet.retained:
            with contextlib.suppress(InputError):
                self._obey(parse(EmulatorCommand, parse_json(packet.payload)))

    def _obey(self, command: EmulatorCommand) -> None:
        site = self._site
        if command.speed:
            self.set_speed(command.speed, waits_by=command.speed / self._clock.speed)
        elif command.node in site.world.bodies:
            (site.power_off if command.op == "kill" else site.power_on)(command.node)
