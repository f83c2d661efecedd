#!/usr/bin/env python3
"""Removes VSN 0.1, whose distribution was called `vsn`, from the Python that runs this.

Run it after installing `vsn-camera-network`. `pip uninstall vsn` would not do: the two share
files, and it would delete those too. Uninstalling first would leave a server without its
commands whenever the new install fails.
"""

import contextlib
import os
import sys
import sysconfig
from importlib.metadata import Distribution, distributions
from pathlib import Path


def installed(name: str) -> list[Distribution]:
    return list(distributions(name=name, path=[sysconfig.get_path("purelib")]))


def is_ours(distribution: Distribution) -> bool:
    """An unrelated project on PyPI is called `vsn` too."""
    return any(entry.value == "node_agent.cli:main" for entry in distribution.entry_points)


def files_of(distribution: Distribution) -> set[Path]:
    return {Path(os.path.normpath(file.locate())) for file in distribution.files or ()}


def main() -> None:
    kept = {file for new in installed("vsn-camera-network") for file in files_of(new)}
    if not kept:
        sys.exit(f"Install vsn-camera-network for {sys.executable} first.")
    for old in filter(is_ours, installed("vsn")):
        # The record of its files goes last, so that a run that is cut short can be repeated.
        for file in sorted(files_of(old) - kept, key=lambda file: ".dist-info" in file.parent.name):
            file.unlink(missing_ok=True)
            with contextlib.suppress(OSError):  # it stops at the first folder that is not empty
                os.removedirs(file.parent)


if __name__ == "__main__":
    main()
