import pytest

from common.errors import InputError
from node_agent.drivers import registry

ALL = [(section, name) for section, names in registry.DRIVERS.items() for name in names]
METHODS = {
    "meter": {"read", "close"},
    "camera": {"pictures"},
    "radio": {"probe", "open", "aim", "send", "close"},
}


@pytest.mark.parametrize(("section", "name"), ALL)
def test_a_name_alone_builds_a_driver_without_its_hardware(section, name):
    table = {"driver": name} | ({"path": "absent.mp4"} if name == "recording" else {})
    assert METHODS[section] <= set(dir(registry.build(section, table)))


@pytest.mark.parametrize(
    ("section", "table", "words"),
    [
        ("meter", {"driver": "vedirect"}, "meter.driver.*Did you mean 've-direct'"),
        ("meter", {}, "no driver is named"),
        ("meter", {"driver": "hwmon", "shunt_ohm": 0}, "meter.shunt_ohm.*above 0"),
        ("radio", {"driver": "xbee", "levels_dbm": [3, 1]}, "radio.levels_dbm.*rising"),
        ("radio", {"driver": "xbee", "levels_dbm": []}, "one to five"),
        ("camera", {"driver": "v4l2", "with": 320}, "Did you mean 'width'"),
    ],
)
def test_bad_settings_name_the_place_and_the_cure(section, table, words):
    with pytest.raises(InputError, match=words):
        registry.build(section, table)
