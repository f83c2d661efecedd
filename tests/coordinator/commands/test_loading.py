import argparse
import importlib
import pkgutil

from coordinator import commands
from coordinator.cli import MODULES


def test_every_command_is_listed_under_its_module():
    found = {}
    for each in pkgutil.iter_modules(commands.__path__):
        module = importlib.import_module(f"{commands.__name__}.{each.name}")
        if hasattr(module, "register"):
            module.register(added := argparse.ArgumentParser().add_subparsers())
            found[each.name] = tuple(added.choices)
    assert found == MODULES
