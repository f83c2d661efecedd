import argparse
import importlib
import pkgutil
import re

import pytest

from coordinator import commands
from coordinator.cli import MODULES
from tests.support.commands import BIN, run


def test_every_command_is_listed_under_its_module():
    found = {}
    for each in pkgutil.iter_modules(commands.__path__):
        module = importlib.import_module(f"{commands.__name__}.{each.name}")
        if hasattr(module, "register"):
            module.register(added := argparse.ArgumentParser().add_subparsers())
            found[each.name] = tuple(added.choices)
    assert found == MODULES


@pytest.mark.parametrize("command", ["submit", "results", "status", "cancel", "pack"])
def test_an_owners_command_loads_no_planner(command):
    loaded = run("python", "-X", "importtime", BIN / "vsn", command, "--help").stderr
    assert " paho" in loaded or command == "pack"
    assert re.findall(r" (numpy|numba|scipy|highspy|pyomo|aiohttp)\n", loaded) == []
