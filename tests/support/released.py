"""The commands of the release that users have, taken from git history."""

import fcntl
import subprocess
import sys
import sysconfig
import tomllib
import venv

import pytest

from tests.support import needs

COMMIT = "84a2241"
_LAUNCHER = """#!/bin/sh
unset PYTHONPATH
exec "{python}" -P -c '
import sys, {module}
assert {module}.__file__.startswith("{source}/"), {module}.__file__
sys.exit({module}.{function}())' "$@"
"""


def export(folder):
    """Write the release's source to a new folder."""
    git = [needs.program("git"), "-C", needs.ROOT]
    if subprocess.run(
        [*git, "cat-file", "-e", COMMIT], capture_output=True, check=False
    ).returncode:
        pytest.skip(f"needs commit {COMMIT} in the git history")
    archive = subprocess.run([*git, "archive", COMMIT], capture_output=True, check=True).stdout
    folder.mkdir(exist_ok=True)
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    return folder


class Released:
    """An environment with this interpreter and its libraries, but with the release's source.

    The folder may outlive a test run, so that the release's solver is compiled only once.
    """

    def __init__(self, folder):
        self.source, self.bin = folder / "source", folder / "env/bin"
        done = folder / "made-for"
        with (folder / "lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not done.exists() or done.read_text() != self._stamp():
                self._install(folder / "env")
                done.write_text(self._stamp())

    def _stamp(self):
        return f"{sys.executable} {self.source} {_LAUNCHER}"

    def _install(self, env):
        project = tomllib.loads((export(self.source) / "pyproject.toml").read_text())["project"]
        venv.create(env, clear=True, symlinks=True)
        packages = next(env.glob("lib/*/site-packages"))
        # Python runs no .pth file of a folder that is added so, which keeps this checkout out.
        (packages / "vsn.pth").write_text(f"{self.source}\n{sysconfig.get_path('purelib')}\n")
        (info := packages / f"vsn-{project['version']}.dist-info").mkdir()
        (info / "METADATA").write_text(f"Name: vsn\nVersion: {project['version']}\n")
        for name, entry in project["scripts"].items():
            module, function = entry.split(":")
            text = _LAUNCHER.format(
                python=self.bin / "python", source=self.source, module=module, function=function
            )
            (self.bin / name).write_text(text)
            (self.bin / name).chmod(0o755)
