"""The playbook's first steps, through a stand-in for ssh that leads to a folder as /etc."""

import os
import subprocess
import sys

import pytest

from tests.deploy.building import DEPLOY
from tests.support import needs

# What OpenSSH's session.c says, with no terminal, after BeagleBoard's `chage --lastday 0`.
SSH = """#!/bin/sh
for command; do case $command in *.local | board-*) host=$command ;; esac; done
if [ "$host" = board-expired ]; then
    echo "WARNING: Your password has expired." >&2
    echo "Password change required but no TTY available." >&2
    exit 1
fi
exec bwrap --ro-bind / / --dev /dev --bind {0} {0} --bind {0}/$host /etc --setenv PATH {0}:$PATH \\
    --setenv TMPDIR {0} sh -c "$command"
"""
BOARDS = {
    "M%C3%BChle": ("board-new", "BeagleBone"),
    "named": ("board-named", "chosen"),
    "found": ("beaglebone.local", "BeagleBone"),
    "expired": ("board-expired", "BeagleBone"),
    "a_b": ("a-b.local", "BeagleBone"),
    "a-b": ("a-b.local", "BeagleBone"),
}


@pytest.fixture(scope="module")
def played(tmp_path_factory):
    playbook = needs.program("ansible-playbook", "ansible-core")
    needs.program("bwrap", "bubblewrap")
    top = tmp_path_factory.mktemp("boards")
    for name, text in {"ssh": SSH.format(top), "hostname": "", "systemctl": ""}.items():
        (top / name).write_text(text or f'#!/bin/sh\necho {name} "$@" >> /etc/called\n')
        (top / name).chmod(0o755)
    (top / "nodes").mkdir()
    (top / "site.toml").touch()
    for node, (address, name) in BOARDS.items():
        (top / "nodes" / f"{node}.toml").touch()
        (top / address).mkdir(exist_ok=True)
        (top / address / "hostname").write_text(f"{name}\n")
        (top / address / "hosts").write_text(f"127.0.0.1 localhost\n127.0.1.1\t{name}\n")
        (top / address / "passwd").write_text(f"me:x:{os.getuid()}:0::{top}:/bin/sh\n")
    lines = (f"{node} ansible_host={at} ansible_user=debian\n" for node, (at, _) in BOARDS.items())
    (top / "boards.ini").write_text("".join(lines))
    settings = {"SSH_EXECUTABLE": top / "ssh", "SSH_TRANSFER_METHOD": "piped", "HOME": top}
    settings |= {"REMOTE_TMP": top, "SSH_ARGS": "-C"}
    variables = f"ansible_become=false ansible_python_interpreter={sys.executable}"
    done = subprocess.run(
        [playbook, "-i", top / "boards.ini", "-t", "contact", "-e", variables, "install.yml"],
        cwd=DEPLOY / "boards",
        env=os.environ | {f"ANSIBLE_{key}": str(value) for key, value in settings.items()},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        check=False,
    )
    return top, done.stdout + done.stderr


def test_a_board_with_its_images_name_is_named_after_its_node(played):
    top, said = played
    etc = top / "board-new"
    assert (etc / "hostname").read_text() == "m-c3-bchle\n", said
    assert (etc / "hosts").read_text() == "127.0.0.1 localhost\n127.0.1.1 m-c3-bchle\n"
    assert (etc / "called").read_text().startswith("hostname m-c3-bchle\nsystemctl try-restart")


@pytest.mark.parametrize("node", ["named", "found"])
def test_a_name_that_is_in_use_stays(played, node):
    (top, said), (address, name) = played, BOARDS[node]
    assert (top / address / "hostname").read_text() == f"{name}\n"
    assert f"fatal: [{node}]" not in said


def test_an_expired_password_comes_with_its_cure(played):
    assert "first password has expired. Run `ssh debian@board-expired`" in played[1]


def test_two_nodes_are_not_put_on_one_board(played):
    assert "a_b and a-b share a-b.local" in played[1]
