"""Texas Instruments' INA2xx, INA238 and INA3221 current monitors, through hwmon."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from common.schema import Positive, between
from node_agent.drivers.meters import sysfs
from node_agent.drivers.meters.meter import Meter, Reading


@dataclass(frozen=True, kw_only=True)
class HwmonSettings:
    """`name` and `device` choose among chips, and `channel` among an INA3221's inputs."""

    name: str = ""
    device: str = ""
    channel: Annotated[int, between(1, 3)] = 1
    shunt_ohm: Positive | None = None
    invert: bool = False
    root: str = "/sys/class/hwmon"

    def build(self) -> Meter:
        return sysfs.SysfsMeter(self._find, self._measure)

    def _find(self) -> Path:
        folder = sysfs.find_ina(Path(self.root), self.name, self.device, other_driver="iio")
        if self.channel != 1 and (folder / "shunt_resistor").exists():
            raise OSError(f"The chip at {folder} has one channel. Remove channel from [meter].")
        return folder

    def _measure(self, folder: Path) -> Reading:
        shunt = folder / f"shunt{self.channel}_resistor"
        if not shunt.exists():
            shunt = folder / "shunt_resistor"
        correction = sysfs.shunt_correction(sysfs.number(shunt) / 1e6, self.shunt_ohm)
        bus_v = sysfs.number(folder / f"in{self.channel}_input") / 1e3
        current_a = sysfs.number(folder / f"curr{self.channel}_input") / 1e3 * correction
        # The chip's own power figure has no sign, and an INA3221 has none at all.
        return Reading(bus_v * (-current_a if self.invert else current_a))
