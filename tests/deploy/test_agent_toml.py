"""In the shipped file, "# " opens a remark and a bare "#" switches a setting off."""

import re
import tomllib

import pytest
import tomlkit

from node_agent.config import load_config
from node_agent.drivers import registry
from tests.deploy.building import DEPLOY

SHIPPED = (DEPLOY / "agent/agent.toml").read_text()
ENROLMENT = {"node": "a", "site": "s", "broker": "mqtt://127.0.0.1", "trusted_keys": ["00" * 32]}
# A table can appear once for each of its drivers, so each is switched on alone.
TABLES = [
    tomllib.loads(text) for text in re.split(r"(?m)^(?=\[)", re.sub(r"(?m)^#(?=\S)", "", SHIPPED))
]


def load(folder, text):
    (folder / "agent.toml").write_text(text)
    (folder / "node.toml").write_text(tomlkit.dumps(ENROLMENT))
    config = load_config(folder / "agent.toml")
    for section in registry.DRIVERS:
        if table := getattr(config, section):
            registry.build(section, table)
    return config


def test_as_shipped_it_confines_applications_and_stays_awake(tmp_path):
    config = load(tmp_path, SHIPPED)
    assert (config.camera, config.radio) == ({"driver": "v4l2"}, {"driver": "xbee"})
    assert config.sandbox.enabled
    assert not config.sleep.enabled


@pytest.mark.parametrize("table", TABLES, ids=lambda table: next(iter(table)))
def test_the_settings_that_are_switched_off_are_real(tmp_path, table):
    config = load(tmp_path, tomlkit.dumps(tomllib.loads(SHIPPED) | table))
    assert all(getattr(config, key) is not None for key in table)


@pytest.mark.parametrize("section", registry.DRIVERS)
def test_every_driver_for_real_hardware_is_shown(section):
    shown = {table[section]["driver"] for table in TABLES if section in table}
    assert shown == registry.DRIVERS[section].keys() - {"synthetic"}


def test_the_command_to_sleep_is_in_the_package(tmp_path, unpacked):
    program = load(tmp_path, SHIPPED).sleep.command[0]
    assert (unpacked / program.lstrip("/")).stat().st_mode & 0o001
