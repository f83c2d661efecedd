import json
import os
import subprocess
import sys
import zipfile

import pytest

from tests.support import needs
from tests.support.commands import run

PACKAGES = ("common", "coordinator", "emulation", "node_agent", "vsn_emu")


@pytest.mark.timeout(900)
def test_a_wheel_and_a_git_url_work_outside_the_checkout(tmp_path, short_scenario):
    git = needs.program("git")
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    away = {"cwd": tmp_path, "env": environment}
    bin_dir = tmp_path / "env" / "bin"
    subprocess.run([git, "clone", "--quiet", needs.ROOT, tmp_path / "clone"], check=True)
    subprocess.run([sys.executable, "-m", "venv", tmp_path / "env"], check=True)
    run("pyproject-build", "--wheel", "--outdir", tmp_path, tmp_path / "clone")
    listing = [git, "-C", tmp_path / "clone", "ls-files", *PACKAGES]
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        packed = {name for name in wheel.namelist() if ".dist-info/" not in name}
    assert packed == set(subprocess.check_output(listing, text=True).splitlines())
    lock = ["--constraint", needs.ROOT / "requirements.lock"]

    for source in (next(tmp_path.glob("*.whl")), f"git+{(tmp_path / 'clone').as_uri()}"):
        run("pip", "install", "--quiet", "--no-compile", *lock, source, bin_dir=bin_dir, **away)
        for command in ("vsn", "vsn-agent"):
            assert "usage" in run(command, "--help", bin_dir=bin_dir, **away).stdout
        played = run("vsn-emu", "run", short_scenario, "--json", bin_dir=bin_dir, **away)
        assert json.loads(played.stdout)["admitted"] == 2
        live = ["--speed", 100, "--exit-when-done", "--json"]
        shown = run("vsn-emu", "up", short_scenario, *live, bin_dir=bin_dir, **away)
        assert json.loads(shown.stdout)["results_delivered"] > 0
        assert json.loads(shown.stdout)["admitted"] == 2
        assert "failed" not in shown.stderr
        run("pip", "uninstall", "--quiet", "--yes", "vsn-camera-network", bin_dir=bin_dir, **away)
        assert not (bin_dir / "vsn-emu").exists()
