"""The folders hold what these drivers of Linux create, and no more.

drivers/hwmon/ina2xx.c, ina238.c and ina3221.c; drivers/iio/adc/ina2xx-adc.c;
drivers/power/supply/max17042_battery.c.
"""

import shutil

import pytest

from node_agent.drivers import registry
from node_agent.drivers.meters import sysfs as attributes

INA219 = {"name": "ina219", "in1_input": 5000, "curr1_input": 250, "shunt_resistor": 100_000}
NO_SHUNT_FILE = {"in1_input": 5000, "curr1_input": 250}
MAX17042 = {
    "charge_now": 1_000_000,
    "voltage_min_design": 3_000_000,  # its V_empty register
    "voltage_ocv": 4_200_000,
}
IIO = {
    "name": "ina226",
    "in_voltage1_raw": 4000,
    "in_voltage1_scale": "1.250000000",
    "in_current3_raw": 1000,
    "in_current3_scale": "0.250000000",
    "in_shunt_resistor": "0.010000000",
}


class Sysfs:
    """Laid out as the kernel does: a class folder of links into the tree of devices."""

    def __init__(self, top):
        self.top, self.root = top, top / "class"
        self.root.mkdir()

    def add(self, entry, attributes, at="2-0040"):
        chip = self.top / "devices" / at
        folder = chip / "hwmon" / entry if entry.startswith("hwmon") else chip / entry
        folder.mkdir(parents=True)
        if entry.startswith("hwmon"):
            (folder / "device").symlink_to(chip)
        (self.root / entry).symlink_to(folder)
        for name, value in attributes.items():
            (folder / name).write_text(f"{value}\n")
        return folder

    def meter(self, driver, **settings):
        return registry.build("meter", {"driver": driver, "root": str(self.root), **settings})


@pytest.fixture
def sysfs(tmp_path):
    return Sysfs(tmp_path)


@pytest.mark.parametrize(
    ("changes", "settings", "power_w"),
    [
        ({}, {}, 1.25),
        ({"curr1_input": -250, "power1_input": 1_250_000}, {}, -1.25),
        ({"curr1_input": -250}, {"invert": True}, 1.25),
        ({"shunt_resistor": 10_000, "curr1_input": 2500}, {}, 1.25),
        ({"shunt_resistor": 10_000}, {"shunt_ohm": 0.01}, 1.25),
        ({"shunt_resistor": 2000}, {}, 1.25),
        ({}, {"shunt_ohm": 0.05}, 2.5),
    ],
)
def test_hwmon_minds_the_shunt_and_the_sign(sysfs, changes, settings, power_w):
    sysfs.add("hwmon0", {"name": "cpu_thermal"}, at="thermal")
    sysfs.add("hwmon1", INA219 | changes)
    assert sysfs.meter("hwmon", **settings).read()[:2] == (pytest.approx(power_w), None)


@pytest.mark.parametrize(
    ("chip", "declared_uohm", "settings", "power_w"),
    [
        ("ina260", None, {}, 1.25),
        ("ina260", None, {"shunt_ohm": 0.1}, 1.25),
        ("ina238", None, {"shunt_ohm": 0.02}, 0.625),
        ("ina238", 10_000, {}, 1.25),
        ("ina238", 15_000, {"shunt_ohm": 0.03}, 0.625),
    ],
)
def test_a_chip_with_no_shunt_file_is_read(sysfs, chip, declared_uohm, settings, power_w):
    folder = sysfs.add("hwmon0", NO_SHUNT_FILE | {"name": chip})
    if declared_uohm:
        (folder / "device/of_node").mkdir()
        (folder / "device/of_node/shunt-resistor").write_bytes(declared_uohm.to_bytes(4))
    assert sysfs.meter("hwmon", **settings).read().power_w == pytest.approx(power_w)


def test_an_ina238s_shunt_is_not_guessed(sysfs):
    sysfs.add("hwmon0", NO_SHUNT_FILE | {"name": "ina238"})
    with pytest.raises(OSError, match="Set shunt_ohm"):
        sysfs.meter("hwmon").read()


@pytest.mark.parametrize(
    ("driver", "entry", "files"),
    [
        ("hwmon", "hwmon0", INA219 | {"curr1_input": 0}),
        ("hwmon", "hwmon0", INA219 | {"in1_input": 0}),
        ("iio", "iio:device0", IIO | {"in_current3_raw": 0}),
        ("power-supply", "cell", {"type": "Battery", "status": "Discharging", "power_now": 0}),
    ],
)
def test_a_running_board_never_draws_nothing(sysfs, driver, entry, files):
    sysfs.add(entry, files)
    with pytest.raises(OSError, match=r"reads (no current|0 V)"):
        sysfs.meter(driver).read()


def test_an_ina219_is_asked_for_its_current_first_and_comes_with_a_caveat(sysfs, monkeypatch):
    read, number = [], attributes.number
    monkeypatch.setattr(attributes, "number", lambda path: read.append(path.name) or number(path))
    sysfs.add("hwmon0", INA219)
    meter = sysfs.meter("hwmon")
    meter.read()
    assert read[0] == "curr1_input"
    assert "does not average" in meter.caveat()


def test_an_ina3221_is_read_on_the_chosen_channel(sysfs):
    first = {"in1_input": 1, "curr1_input": 1, "shunt1_resistor": 1}
    second = {"in2_input": 12_000, "curr2_input": 100, "shunt2_resistor": 50_000}
    sysfs.add("hwmon0", {"name": "ina3221"} | first | second)
    assert sysfs.meter("hwmon", channel=2).read().power_w == pytest.approx(1.2)


def test_an_ina3221_can_meter_the_charger_too(sysfs):
    battery = {"in1_input": 14_300, "curr1_input": -100, "shunt1_resistor": 100_000}
    charger = {"curr2_input": 200, "shunt2_resistor": 100_000}
    sysfs.add("hwmon0", {"name": "ina3221"} | battery | charger)
    reading = sysfs.meter("hwmon", charge_channel=2, full_v=14.2).read()
    assert reading == pytest.approx((-1.43, None, 2.86, True))
    assert not sysfs.meter("hwmon", full_v=14.4).read().full


def test_a_channel_that_the_chip_lacks_is_refused(sysfs):
    sysfs.add("hwmon0", INA219)
    with pytest.raises(OSError, match="Remove channel"):
        sysfs.meter("hwmon", channel=2).read()


def test_one_of_several_chips_must_be_chosen(sysfs):
    sysfs.add("hwmon0", INA219)
    sysfs.add("hwmon1", INA219 | {"curr1_input": 200}, at="2-0041")
    sysfs.add("hwmon2", INA219 | {"name": "ina226", "curr1_input": 400}, at="2-0044")
    with pytest.raises(OSError, match=r'more than one.*device = "2-0041"'):
        sysfs.meter("hwmon", name="ina219").read()
    with pytest.raises(OSError, match=r'no chip fits.*name = "ina226"'):
        sysfs.meter("hwmon", name="ina238").read()
    assert sysfs.meter("hwmon", device="2-0041").read().power_w == pytest.approx(1)
    assert sysfs.meter("hwmon", name="ina226").read().power_w == pytest.approx(2)


def test_a_chip_is_found_when_it_comes_and_again_when_it_is_renumbered(sysfs):
    meter = sysfs.meter("hwmon")
    with pytest.raises(OSError, match=r'new_device.*driver = "iio"'):
        meter.read()
    folder = sysfs.add("hwmon0", INA219)
    assert meter.read().power_w == pytest.approx(1.25)
    shutil.rmtree(folder)
    sysfs.add("hwmon5", INA219 | {"curr1_input": 400})
    with pytest.raises(OSError, match="is gone"):
        meter.read()
    assert meter.read().power_w == pytest.approx(2)


@pytest.mark.parametrize("content", ["", "nan", "high"])
def test_a_value_that_is_no_number_fails(sysfs, content):
    sysfs.add("hwmon0", INA219 | {"curr1_input": content})
    with pytest.raises(OSError, match="does not hold a number"):
        sysfs.meter("hwmon").read()


def test_a_read_that_fails_points_to_the_wires(sysfs):
    folder = sysfs.add("hwmon0", INA219)
    (folder / "in1_input").unlink()
    (folder / "in1_input").mkdir()
    with pytest.raises(OSError, match="I2C wires"):
        sysfs.meter("hwmon").read()


@pytest.mark.parametrize(
    ("settings", "power_w"),
    [
        ({}, 0.125),
        ({"shunt_ohm": 0.01}, 1.25),
        ({"shunt_ohm": 0.01, "invert": True, "device": "2-0040"}, -1.25),
    ],
)
def test_iio_scales_raw_values_and_passes_over_the_adc(sysfs, settings, power_w):
    sysfs.add("iio:device0", {"name": "TI-am335x-adc.0.auto"}, at="adc")
    sysfs.add("iio:device1", IIO)
    assert sysfs.meter("iio", **settings).read()[:2] == (pytest.approx(power_w), None)


@pytest.mark.parametrize(
    ("attributes", "reading"),
    [
        ({"status": "Discharging", "current_now": -500_000}, (2, None)),
        ({"status": "Discharging", "current_now": 500_000}, (2, None)),
        ({"status": "Charging", "current_now": -500_000}, (-2, None)),
        ({"status": "Unknown", "current_now": -500_000}, (2, None)),
        ({"status": "Discharging", "power_now": 3e6, "energy_now": 1e6}, (3, 3600)),
        ({"charge_now": 1e6}, (0, 14_400)),
        ({"charge_now": 1e6, "voltage_min_design": 3.5e6}, (0, 13_500)),
        (MAX17042, (0, 3.6 * 3600)),
        (MAX17042 | {"charge_full": 4_000_000}, (0, 250)),
        ({"status": "Full", "current_now": 0, "capacity": 100}, (0, 1000)),
        ({"capacity": 40}, (0, 400)),
    ],
)
def test_power_supply_uses_what_the_battery_offers(sysfs, attributes, reading):
    sysfs.add("ac", {"type": "Mains"})
    sysfs.add("mouse", {"type": "Battery", "scope": "Device"})
    sysfs.add("cell", {"type": "Battery", "voltage_now": 4_000_000} | attributes)
    assert sysfs.meter("power-supply", full_j=1000).read()[:2] == pytest.approx(reading)


def test_power_supply_says_why_it_has_no_reading(sysfs):
    with pytest.raises(OSError, match="There is no battery"):
        sysfs.meter("power-supply").read()
    sysfs.add("a", {"type": "Battery", "capacity": 40})
    sysfs.add("b", {"type": "Battery", "present": 0, "energy_now": 0})
    for name, words in {"": "one of: a, b", "a": "set full_j", "b": "Connect it"}.items():
        with pytest.raises(OSError, match=words):
            sysfs.meter("power-supply", name=name).read()
