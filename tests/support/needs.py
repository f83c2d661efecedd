"""What some tests need from outside the project. Each skips, with the reason, when it is absent."""

import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def program(name, package=None):
    found = shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin:/usr/local/sbin")
    return found or pytest.skip(f"needs {name}, from the system package {package or name}")


def reference(relative):
    """A file of the reference data, which lies beside the checkout."""
    path = ROOT.parent / "shared" / relative
    return path if path.exists() else pytest.skip(f"needs the reference file {path}")
