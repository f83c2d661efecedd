"""Texas Instruments' INA2xx, INA238 and INA3221 current monitors, through hwmon."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from common.errors import InputError
from common.schema import Positive, between
from node_agent.drivers.meters import sysfs
from node_agent.drivers.meters.meter import Meter, Reading

_OWN_SHUNT = ("ina260", "ina700", "ina780")
_UNAVERAGED = ("ina219", "ina220")


@dataclass(frozen=True, kw_only=True)
class HwmonSettings:
    """`name` and `device` choose among chips, and `channel` among an INA3221's inputs.

    `charge_channel` is another of its inputs, in the lead from a solar charger.
    """

    name: str = ""
    device: str = ""
    channel: Annotated[int, between(1, 3)] = 1
    charge_channel: Annotated[int, between(1, 3)] | None = None
    shunt_ohm: Positive | None = None
    invert: bool = False
    full_v: Positive | None = None
    root: str = "/sys/class/hwmon"

    def __post_init__(self) -> None:
        if self.charge_channel == self.channel:
            cure = "Give the input that the charger is wired to."
            raise InputError("that input measures the battery", cure, place="charge_channel")

    def build(self) -> Meter:
        return sysfs.SysfsMeter(self._find, self._measure, _caveat)

    def _find(self) -> Path:
        folder = sysfs.find_ina(Path(self.root), self.name, self.device, other_driver="iio")
        key = "charge_channel" if self.charge_channel else "channel" * (self.channel != 1)
        if key and sysfs.label(folder / "name") != "ina3221":
            raise OSError(f"The chip at {folder} has one channel. Remove {key} from [meter].")
        return folder

    def _measure(self, folder: Path) -> Reading:
        # The current comes first: each step before it is work that the chip would measure.
        current_a = sysfs.number(folder / f"curr{self.channel}_input") / 1e3
        bus_v = sysfs.number(folder / f"in{self.channel}_input") / 1e3
        # The chip's own power figure has no sign, and an INA3221 has none at all.
        current_a *= self._correction(folder, self.channel)
        reading = sysfs.draw(bus_v, current_a, self.full_v, invert=self.invert)
        if not (channel := self.charge_channel):
            return reading
        charge_a = sysfs.number(folder / f"curr{channel}_input") / 1e3
        charge_w = bus_v * charge_a * self._correction(folder, channel)
        # The inputs are sampled in turn, so they can disagree as a cloud passes.
        return reading._replace(charge_w=max(0, charge_w, -reading.power_w))

    def _correction(self, folder: Path, channel: int) -> float:
        chip = sysfs.label(folder / "name")
        if chip in _OWN_SHUNT:
            return 1
        for shunt in (folder / f"shunt{channel}_resistor", folder / "shunt_resistor"):
            if shunt.exists():
                return sysfs.shunt_correction(sysfs.number(shunt) / 1e6, self.shunt_ohm)
        # Linux's ina238.c takes the shunt from the device tree, or assumes one, and shows neither.
        declared = folder / "device/of_node/shunt-resistor"
        if declared.exists():
            kernel_ohm = int.from_bytes(declared.read_bytes()) / 1e6
            return sysfs.shunt_correction(kernel_ohm, self.shunt_ohm or kernel_ohm)
        if self.shunt_ohm is None:
            cure = "Set shunt_ohm in [meter] to what is printed on it: R015 is 0.015."
            raise OSError(f"The kernel does not know the {chip}'s shunt. {cure}")
        return sysfs.shunt_correction(sysfs.KERNEL_SHUNT_OHM, self.shunt_ohm)


def _caveat(folder: Path) -> str:
    if (chip := sysfs.label(folder / "name")) not in _UNAVERAGED:
        return ""
    return (
        f"Under hwmon an {chip} does not average, so it can catch the agent's own waking and read "
        "high. The iio driver, or an INA226, avoids that"
    )
