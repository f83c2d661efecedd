"""A battery that has a kernel driver of its own, such as a fuel gauge on a cape."""

from dataclasses import dataclass
from pathlib import Path

from common.schema import Positive
from node_agent.drivers.meters import sysfs
from node_agent.drivers.meters.meter import Meter, Reading

_SECONDS_AN_HOUR = 3600
_FED_FROM_OUTSIDE = ("Charging", "Full", "Not charging")


@dataclass(frozen=True, kw_only=True)
class PowerSupplySettings:
    """`full_j` turns a share of the full charge into joules, for a gauge that gives no energy."""

    name: str = ""
    full_j: Positive | None = None
    root: str = "/sys/class/power_supply"

    def build(self) -> Meter:
        return sysfs.SysfsMeter(self._find, self._measure)

    def _find(self) -> Path:
        batteries = {
            folder.name: folder
            for folder in sorted(Path(self.root).glob("*"))
            # A wireless mouse is a battery too, with the scope of a device.
            if sysfs.label(folder / "type") == "Battery"
            and sysfs.label(folder / "scope") != "Device"
        }
        found = [folder for name, folder in batteries.items() if self.name in ("", name)]
        if len(found) == 1:
            return found[0]
        if batteries:
            problem = "more than one battery fits" if found else "no battery fits"
            cure = f"Set name to one of: {', '.join(batteries)}."
            raise OSError(f"In {self.root}, {problem} the [meter] table. {cure}")
        cure = "Load the fuel gauge's kernel driver, or choose another meter driver."
        raise OSError(f"There is no battery in {self.root}. {cure}")

    def _measure(self, folder: Path) -> Reading:
        if sysfs.label(folder / "present") == "0":
            raise OSError(f"{folder} finds no battery. Connect it.")
        power_w, energy_j = _power_w(folder), self._energy_j(folder)
        if power_w is None and energy_j is None:
            cure = "If it gives a percentage, set full_j; if not, choose another meter driver."
            raise OSError(f"{folder} gives neither power nor energy. {cure}")
        if power_w == 0 and sysfs.label(folder / "status") not in _FED_FROM_OUTSIDE:
            cure = "Check that the board is fed through the gauge's sense resistor."
            raise OSError(f"{folder} reads no current. {cure}")
        return Reading(power_w or 0.0, energy_j)

    def _energy_j(self, folder: Path) -> float | None:
        if (energy_wh := _product(folder, "energy_now")) is not None:
            return energy_wh * _SECONDS_AN_HOUR
        if (charge_ah := _product(folder, "charge_now")) is not None:
            if self.full_j and (full_ah := _product(folder, "charge_full")):
                return self.full_j * charge_ah / full_ah
            if mean_v := _mean_voltage_v(folder):
                return charge_ah * mean_v * _SECONDS_AN_HOUR
        if self.full_j and (folder / "capacity").exists():
            return self.full_j * sysfs.number(folder / "capacity") / 100
        return None


def _mean_voltage_v(folder: Path) -> float | None:
    """Over the rest of the discharge: halfway from the present voltage to the empty one."""
    # The open-circuit and averaged voltages come first, since they sag less with the load.
    present = (_product(folder, f"voltage_{kind}") for kind in ("ocv", "avg", "now"))
    ends = (next(filter(None, present), None), _product(folder, "voltage_min_design"))
    known = [each for each in ends if each]
    return sum(known) / len(known) if known else None


def _power_w(folder: Path) -> float | None:
    inflow_w = _product(folder, "current_now", "voltage_now")
    if inflow_w is None:
        inflow_w = _product(folder, "power_now")
    if inflow_w is None:
        return None
    # Drivers disagree about the sign, so it counts only when the status does not say.
    by_status = {"Discharging": abs(inflow_w), "Charging": -abs(inflow_w)}
    return by_status.get(sysfs.label(folder / "status"), -inflow_w)


def _product(folder: Path, *names: str) -> float | None:
    """Of attributes given in millionths, or None if the driver lacks one."""
    if not all((folder / name).exists() for name in names):
        return None
    product = 1.0
    for name in names:
        product *= sysfs.number(folder / name) / 1e6
    return product
