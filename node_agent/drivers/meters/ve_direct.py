"""Victron's battery monitors and solar chargers, on a VE.Direct cable."""

import time
from dataclasses import dataclass

from common.loop import Clock, SystemClock
from common.schema import Positive
from node_agent.drivers.meters.meter import NoCurrentError, Reading
from node_agent.drivers.meters.ve_direct_text import Block, Parser
from node_agent.drivers.serial_port import SerialPort

BAUD = 19_200
STALE_S = 6  # the port's buffer fills after some 15 s, and then holds only the oldest blocks
_OFF, _FLOAT = "0", "5"  # of a charger's states, `CS`
_LEAST_LOAD_MA = 500  # `IL` is too coarse for less


@dataclass(frozen=True, kw_only=True)
class VeDirectSettings:
    """With `full_j`, a monitor's state of charge gives the energy that is left."""

    port: str = "/dev/vsn-vedirect"
    full_j: Positive | None = None
    timeout_s: Positive = 4

    def build(self) -> "VeDirectMeter":
        return VeDirectMeter(self, SystemClock())


class VeDirectMeter:
    """Needs no thread: blocks wait in the kernel's buffer, and each is used at most once."""

    def __init__(self, settings: VeDirectSettings, clock: Clock) -> None:
        self._settings = settings
        self._clock = clock
        self._port: SerialPort | None = None
        self._parser = Parser()
        self._read_s = 0.0

    def read(self) -> Reading:
        if self._clock.now() - self._read_s > STALE_S:
            self.close()  # opening empties the buffer
        try:
            if self._port is None:
                self._port, self._parser = SerialPort(self._settings.port, BAUD), Parser()
            reading = self._newest(self._port)
        except OSError:
            self.close()
            raise
        self._read_s = self._clock.now()
        return reading

    def caveat(self) -> str:
        return ""

    def close(self) -> None:
        port, self._port = self._port, None
        if port:
            port.close()

    def _newest(self, port: SerialPort) -> Reading:
        deadline_s = time.monotonic() + self._settings.timeout_s
        problem = "is silent. Check the cable, and that the device has power"
        while (left_s := deadline_s - time.monotonic()) > 0 and (data := port.read(left_s)):
            problem = (
                "sends no valid block with a voltage and a current. Check that it leads to a "
                "battery monitor or a solar charger, and keep the cable away from noise"
            )
            for block in reversed(self._parser.feed(data)):
                if reading := self._reading(block):
                    return reading
        raise OSError(f"{self._settings.port} {problem}.")

    def _reading(self, block: Block) -> Reading | None:
        """None for a block of history, or one whose values are `---`."""
        try:
            power_w = -int(block["V"]) * int(block["I"]) / 1e6  # `P` is in whole watts
        except (KeyError, ValueError):
            return None
        # A charger's panel can carry the whole load. A monitor that says 0 has rounded it away.
        if power_w == 0 and block.get("PPV", "0") == "0":
            raise NoCurrentError(
                f"{self._settings.port} reads no current. On a Victron monitor, set the current "
                "threshold (setting 07) to 0 A. On a charger, feed the board from the load output."
            )
        per_mille, full_j = block.get("SOC", ""), self._settings.full_j
        if full_j and per_mille.isdecimal():
            return Reading(power_w, full_j * int(per_mille) / 1000)
        return Reading(power_w, charge_w=_charge_w(block, power_w), full=block.get("CS") == _FLOAT)


def _charge_w(block: Block, power_w: float) -> float | None:
    """A monitor has neither field. `PPV` is in whole watts, and is before the charger's losses."""
    if block.get("CS") == _OFF and power_w > 0:
        return 0
    if (load_ma := block.get("IL", "")).isdecimal() and int(load_ma) >= _LEAST_LOAD_MA:
        return max(0, int(block["V"]) * int(load_ma) / 1e6 - power_w)
    return None
