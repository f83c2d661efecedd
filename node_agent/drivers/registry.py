"""Finds a driver by the name in the configuration, and loads no other."""

import importlib
from typing import Any

from common.errors import InputError, suggest
from common.schema import Json, parse

# Each entry is a dataclass of the driver's settings, whose `build` gives the driver.
DRIVERS = {
    "meter": {
        "hwmon": "meters.hwmon.HwmonSettings",
        "iio": "meters.iio.IioSettings",
        "power-supply": "meters.power_supply.PowerSupplySettings",
        "ve-direct": "meters.ve_direct.VeDirectSettings",
    },
    "camera": {
        "v4l2": "cameras.v4l2.V4l2Settings",
        "recording": "cameras.recording.RecordingSettings",
        "synthetic": "cameras.synthetic.SyntheticCamera",
    },
    "radio": {
        "xbee": "radios.xbee.XBeeSettings",
        "udp": "radios.udp.UdpSettings",
    },
}


def build(section: str, table: Json) -> Any:  # noqa: ANN401 - each section has its own interface
    """The driver that a table of the configuration names, set up from the table's other keys."""
    settings = {key.lower(): value for key, value in table.items()}
    name = str(settings.pop("driver", ""))
    try:
        return parse(_settings_class(section, name), settings).build()
    except InputError as error:
        error.nest(section)
        raise


def _settings_class(section: str, name: str) -> type[Any]:
    if name not in DRIVERS[section]:
        problem = f"{name!r} is unknown" if name else "no driver is named"
        raise InputError(problem, suggest(name, DRIVERS[section]), place="driver")
    module, _, attribute = DRIVERS[section][name].rpartition(".")
    found: type[Any] = getattr(importlib.import_module(f"node_agent.drivers.{module}"), attribute)
    return found
