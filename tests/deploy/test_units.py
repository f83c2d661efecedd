import json
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.deploy.building import DEPLOY
from tests.support import needs

SYSTEM = "usr/lib/systemd/system"
UNITS = sorted(
    path.name for path in DEPLOY.rglob("*") if path.suffix in (".service", ".socket", ".path")
)
# Programs that the units run, and that the package does not hold.
OTHERS = ("bin/kill", "bin/sleep", "bin/systemctl", "usr/local/bin/vsn", "usr/sbin/mosquitto")


@pytest.fixture(scope="module")
def analyze(unpacked, tmp_path_factory):
    """systemd-analyze, on a root with the package and the server's units."""
    program = needs.program("systemd-analyze", "systemd")
    root = tmp_path_factory.mktemp("root")
    shutil.copytree(unpacked, root, symlinks=True, dirs_exist_ok=True)
    for unit in DEPLOY.glob("server/vsn-*"):
        shutil.copy(unit, root / SYSTEM)
        if unit.suffix == ".service":
            (drop_ins := root / SYSTEM / f"{unit.name}.d").mkdir()
            shutil.copy(DEPLOY / "server/common.conf", drop_ins)
    shutil.copy(Path("/lib/systemd/system/sysinit.target"), root / SYSTEM)
    for other in OTHERS:
        (root / other).parent.mkdir(parents=True, exist_ok=True)
        (root / other).touch(0o755)

    def run(*arguments):
        command = [program, f"--root={root}", *arguments]
        return subprocess.run(command, capture_output=True, text=True, check=False)

    return run


@pytest.mark.parametrize("unit", UNITS)
def test_a_unit_verifies(analyze, unit):
    done = analyze("verify", "--man=no", unit)
    # An unknown setting is only a warning.
    assert (done.returncode, done.stdout + done.stderr) == (0, "")


@pytest.mark.parametrize("unit", [name for name in UNITS if name.endswith(".service")])
def test_a_service_stays_hardened(analyze, unit):
    done = analyze("security", "--offline=true", "--threshold=35", unit.replace("@", "@1"))
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_coordinator_may_run_the_code_that_it_compiles(analyze):
    done = analyze("security", "--offline=true", "--json=short", "vsn-coordinator.service")
    settings = {each["json_field"]: each["set"] for each in json.loads(done.stdout)}
    assert (settings["MemoryDenyWriteExecute"], settings["ProtectSystem"]) == (False, True)


def test_the_broker_has_descriptors_for_thousands_of_clients():
    unit = (DEPLOY / "server/vsn-broker.service").read_text()
    assert int(re.search(r"(?m)^LimitNOFILE=(\d+)$", unit)[1]) >= 10_000
