import shutil

import pytest

from node_agent.drivers import registry

INA219 = {"name": "ina219", "in1_input": 5000, "curr1_input": 250, "shunt_resistor": 100_000}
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
        ({"name": "ina238"}, {}, 1.25),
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
    assert sysfs.meter("hwmon", **settings).read() == (pytest.approx(power_w), None)


def test_an_ina3221_is_read_on_the_chosen_channel(sysfs):
    first = {"in1_input": 1, "curr1_input": 1, "shunt1_resistor": 1}
    second = {"in2_input": 12_000, "curr2_input": 100, "shunt2_resistor": 50_000}
    sysfs.add("hwmon0", {"name": "ina3221"} | first | second)
    assert sysfs.meter("hwmon", channel=2).read().power_w == pytest.approx(1.2)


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
    assert sysfs.meter("iio", **settings).read() == (pytest.approx(power_w), None)


@pytest.mark.parametrize(
    ("attributes", "reading"),
    [
        ({"status": "Discharging", "current_now": -500_000}, (2, None)),
        ({"status": "Discharging", "current_now": 500_000}, (2, None)),
        ({"status": "Charging", "current_now": -500_000}, (-2, None)),
        ({"status": "Unknown", "current_now": -500_000}, (2, None)),
        ({"status": "Discharging", "power_now": 3e6, "energy_now": 1e6}, (3, 3600)),
        ({"charge_now": 1e6}, (0, 14_400)),
        ({"charge_now": 1e6, "voltage_min_design": 3.5e6}, (0, 12_600)),
        ({"capacity": 40}, (0, 400)),
    ],
)
def test_power_supply_uses_what_the_battery_offers(sysfs, attributes, reading):
    sysfs.add("ac", {"type": "Mains"})
    sysfs.add("mouse", {"type": "Battery", "scope": "Device"})
    sysfs.add("cell", {"type": "Battery", "voltage_now": 4_000_000} | attributes)
    assert sysfs.meter("power-supply", full_j=1000).read() == pytest.approx(reading)


def test_power_supply_says_why_it_has_no_reading(sysfs):
    with pytest.raises(OSError, match="There is no battery"):
        sysfs.meter("power-supply").read()
    sysfs.add("a", {"type": "Battery", "capacity": 40})
    sysfs.add("b", {"type": "Battery", "present": 0, "energy_now": 0})
    for name, words in {"": "one of: a, b", "a": "set full_j", "b": "Connect it"}.items():
        with pytest.raises(OSError, match=words):
            sysfs.meter("power-supply", name=name).read()
