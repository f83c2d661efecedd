"""Finding and reading the kernel's meters."""

import logging
import math
from collections.abc import Callable
from functools import cache
from pathlib import Path

from node_agent.drivers.meters.meter import NoCurrentError, Reading

log = logging.getLogger(__name__)

KERNEL_SHUNT_OHM = 0.01  # what the INA drivers assume when nobody has told them
BREAKOUT_SHUNT_OHM = 0.1


class SysfsMeter:
    """A `Meter` that looks for its folder again after a failure, since the kernel renumbers."""

    def __init__(
        self,
        find: Callable[[], Path],
        measure: Callable[[Path], Reading],
        caveat: Callable[[Path], str] = lambda _: "",
    ) -> None:
        self._find = find
        self._measure = measure
        self._caveat = caveat
        self._folder: Path | None = None

    def read(self) -> Reading:
        folder, self._folder = self._folder or self._find(), None
        reading = self._measure(folder)
        self._folder = folder
        return reading

    def caveat(self) -> str:
        return self._caveat(self._folder) if self._folder else ""

    def close(self) -> None:
        self._folder = None


def label(path: Path) -> str:
    """A word such as a name or a status, or nothing if it cannot be read."""
    try:
        return path.read_bytes().decode(errors="replace").strip()
    except OSError:
        return ""


def number(path: Path) -> float:
    try:
        value = float(path.read_bytes())
    except PermissionError as error:
        raise OSError(f"{path} may not be read. Let the agent's user read it.") from error
    except FileNotFoundError as error:
        raise OSError(f"{path} is gone. Check that the chip's driver is still bound.") from error
    except OSError as error:
        cure = "Check the meter's power and its I2C wires."
        raise OSError(f"{path} cannot be read ({error.strerror}). {cure}") from error
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise OSError(f"{path} does not hold a number. Check that this is the right device.")
    return value


def find_ina(root: Path, name: str, device: str, other_driver: str) -> Path:
    """The one INA chip under `root` that has this name and bus address, where they are given."""
    chips = {
        folder: (chip, _bus_address(folder))
        for folder in sorted(root.glob("*"))
        if (chip := label(folder / "name")).startswith(("ina", name or "ina"))
    }
    found = [
        folder
        for folder, (chip, address) in chips.items()
        if name in ("", chip) and device in ("", address)
    ]
    if len(found) == 1:
        return found[0]
    if chips:
        wanted = "more than one chip fits" if found else "no chip fits"
        listed = ", ".join(f'name = "{chip}" device = "{at}"' for chip, at in chips.values())
        raise OSError(f"In {root}, {wanted} the [meter] table. Choose one of: {listed}.")
    raise OSError(
        f"There is no {name or 'INA'} chip in {root}. Check its wires, and declare it as root: "
        f"echo {name or 'ina219'} 0x40 > /sys/bus/i2c/devices/i2c-2/new_device. "
        f'If that is done, the kernel may offer it to driver = "{other_driver}".'
    )


def draw(bus_v: float, current_a: float, full_v: float | None, *, invert: bool) -> Reading:
    """A running board never draws nothing, so a zero is the meter's fault."""
    if bus_v == 0:
        raise OSError("The meter reads 0 V. Connect its VBUS and its ground to the battery.")
    full = full_v is not None and bus_v >= full_v
    if current_a == 0 and not full:
        cure = "Check that the board is fed through its shunt."
        raise NoCurrentError(f"The meter reads no current. {cure}")
    return Reading(bus_v * (-current_a if invert else current_a), full=full)


def shunt_correction(kernel_ohm: float, fitted_ohm: float | None) -> float:
    """What the kernel's current must be multiplied by. Only root could correct the kernel."""
    if fitted_ohm is None:
        untold = math.isclose(kernel_ohm, KERNEL_SHUNT_OHM)
        fitted_ohm = _guess_shunt_ohm() if untold else kernel_ohm
    if kernel_ohm <= 0:
        raise OSError("The kernel has a shunt of 0 ohms for the meter. Correct the device tree.")
    return kernel_ohm / fitted_ohm


@cache
def _guess_shunt_ohm() -> float:
    """Cached so that it warns once."""
    cure = "Set shunt_ohm in [meter] to what is printed on it: R100 is 0.1, and R010 is 0.01."
    log.warning("The meter's shunt is taken to be %g ohm. %s", BREAKOUT_SHUNT_OHM, cure)
    return BREAKOUT_SHUNT_OHM


def _bus_address(folder: Path) -> str:
    """Such as `2-0040`. A hwmon folder links to its chip; an IIO folder lies inside it."""
    link = folder / "device"
    return (link.resolve() if link.exists() else folder.resolve().parent).name
