"""The server's installer, run for real in a sandbox where only `systemctl` is a stand-in."""

import base64
import hashlib
import os
import re
import subprocess
import venv
from importlib.metadata import distributions

import pytest

from tests.deploy.building import DEPLOY, output_of
from tests.support import needs, released

REMOVE_OLD = DEPLOY / "remove_old_distribution.py"


class Server:
    """This machine, read-only, with folders of its own wherever the installer writes."""

    def __init__(self, root):
        self.root = root
        self.sandbox = [needs.program("bwrap", "bubblewrap"), "--unshare-user", "--uid", "0"]
        self.sandbox += ["--gid", "0", "--ro-bind", "/", "/", "--dev", "/dev", "--bind", root, root]
        for folder in ("etc", "opt", "usr/local/bin", "var/lib"):
            (root / folder).mkdir(parents=True)
            self.sandbox += ["--bind", root / folder, f"/{folder}"]
        for name in {*os.listdir("/etc")} - {"passwd", "group", "profile.d", "systemd"}:  # noqa: PTH208
            if not name.startswith("vsn"):
                self.sandbox += ["--ro-bind-try", f"/etc/{name}", f"/etc/{name}"]
        for folder in ("etc/profile.d", "etc/systemd/system", "tmp"):
            (root / folder).mkdir(parents=True)
        # The sandbox has one user, so vsn is another name for it.
        (root / "etc/passwd").write_text("root:x:0:0::/:/bin/sh\nvsn:x:0:0::/:/bin/sh\n")
        (root / "etc/group").write_text("root:x:0:\nvsn:x:0:\n")
        (root / "usr/local/bin/systemctl").write_text(f'#!/bin/sh\necho "$@" >>"{root}/asked"\n')
        (root / "usr/local/bin/systemctl").chmod(0o755)

    def install(self, checkout):
        """Without the libraries, which take a minute."""
        env = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
        env |= {"PATH": "/usr/local/bin:/usr/bin:/bin", "TMPDIR": str(self.root / "tmp")}
        env |= {"PIP_NO_DEPS": "1", "PIP_NO_CACHE_DIR": "1"}
        return output_of(*self.sandbox, checkout / "deploy/server/install", env=env)

    @property
    def packages(self):
        return next(self.root.glob("opt/vsn/lib/*/site-packages"))


def projects_in(packages):
    return {each.name: each for each in distributions(path=[str(packages)]) if "vsn" in each.name}


def intact(file):
    digest = hashlib.new(file.hash.mode, file.read_binary()).digest()
    return base64.urlsafe_b64encode(digest).decode().rstrip("=") == file.hash.value


def test_the_installer_replaces_the_release_and_keeps_its_token(tmp_path):
    server = Server(tmp_path / "server")
    server.install(released.export(tmp_path / "release"))
    assert projects_in(server.packages).keys() == {"vsn"}

    said = server.install(needs.ROOT)
    [(name, project)] = projects_in(server.packages).items()
    assert name == "vsn-camera-network"
    assert all(intact(file) for file in project.files if file.hash)
    ours = {file.locate() for file in project.files}
    for package in ("common", "coordinator", "emulation", "node_agent"):
        assert {path for path in (server.packages / package).rglob("*") if path.is_file()} <= ours
    restarts = [f"try-restart vsn-{x}.service" for x in ("coordinator", "broker", "dashboard")]
    assert (server.root / "asked").read_text().splitlines()[-4:] == ["daemon-reload", *restarts]
    assert (server.root / "etc/systemd/system/vsn-dashboard.service.d/common.conf").exists()

    unit = (server.root / "etc/systemd/system/vsn-dashboard.service").read_text()
    settings = server.root / re.search(r"EnvironmentFile=/(.*)", unit)[1]
    token = re.fullmatch(r"VSN_TOKEN=([\w-]{32})\n", settings.read_text())[1]
    assert (settings.stat().st_mode & 0o777, token in said) == (0o600, False)
    server.install(needs.ROOT)
    assert settings.read_text() == f"VSN_TOKEN={token}\n"


@pytest.fixture
def environment(tmp_path):
    """Its Python, and a way to lay out a project in it as pip does."""
    venv.create(tmp_path, symlinks=True)
    packages = next(tmp_path.glob("lib/*/site-packages"))

    def add(name, script, *files):
        info = f"{name.replace('-', '_')}-1.dist-info"
        contents = dict.fromkeys(files, name) | {
            f"{info}/METADATA": f"Name: {name}\nVersion: 1\n",
            f"{info}/entry_points.txt": f"[console_scripts]\ncommand = {script}\n",
        }
        contents[f"{info}/RECORD"] = "".join(f"{x},,\n" for x in [*contents, f"{info}/RECORD"])
        for file, text in contents.items():
            (packages / file).parent.mkdir(exist_ok=True)
            (packages / file).write_text(text)

    return tmp_path / "bin/python", packages, add


def test_the_unrelated_project_called_vsn_is_left_alone(environment):
    python, packages, add = environment
    add("vsn", "vsn.cli:main", "vsn/cli.py")
    add("vsn-camera-network", "node_agent.cli:main", "node_agent/cli.py")
    before = set(packages.rglob("*"))
    output_of(python, REMOVE_OLD)
    assert set(packages.rglob("*")) == before


def test_an_editable_release_goes_only_once_the_new_one_is_there(environment):
    python, packages, add = environment
    add("vsn", "node_agent.cli:main", "__editable__.vsn-1.pth", "../../../bin/vsn")
    assert subprocess.run([python, REMOVE_OLD], capture_output=True, check=False).returncode == 1
    assert projects_in(packages).keys() == {"vsn"}

    add("vsn-camera-network", "node_agent.cli:main", "../../../bin/vsn")
    output_of(python, REMOVE_OLD)
    assert [path.name for path in packages.iterdir()] == ["vsn_camera_network-1.dist-info"]
    assert python.with_name("vsn").exists()
