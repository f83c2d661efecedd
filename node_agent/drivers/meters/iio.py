"""Texas Instruments' INA2xx current monitors, through IIO: all that Debian's own kernel offers."""

from dataclasses import dataclass
from pathlib import Path

from common.schema import Positive
from node_agent.drivers.meters import sysfs
from node_agent.drivers.meters.meter import Meter, Reading


@dataclass(frozen=True, kw_only=True)
class IioSettings:
    """`name` and `device` choose among chips."""

    name: str = ""
    device: str = ""
    shunt_ohm: Positive | None = None
    invert: bool = False
    full_v: Positive | None = None
    root: str = "/sys/bus/iio/devices"

    def build(self) -> Meter:
        return sysfs.SysfsMeter(self._find, self._measure)

    def _find(self) -> Path:
        return sysfs.find_ina(Path(self.root), self.name, self.device, other_driver="hwmon")

    def _measure(self, folder: Path) -> Reading:
        # The current comes first: each step before it is work that the chip would measure.
        current_a = _scaled(folder, "in_current3") / 1e3
        bus_v = _scaled(folder, "in_voltage1") / 1e3
        kernel_ohm = sysfs.number(folder / "in_shunt_resistor")
        correction = sysfs.shunt_correction(kernel_ohm, self.shunt_ohm)
        return sysfs.draw(bus_v, current_a * correction, self.full_v, invert=self.invert)


def _scaled(folder: Path, channel: str) -> float:
    return sysfs.number(folder / f"{channel}_raw") * sysfs.number(folder / f"{channel}_scale")
