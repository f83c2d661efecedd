"""Both ends of a request to suspend, joined as systemd joins them, with a stand-in rtcwake."""

import os
import socket
import subprocess
import sys

import pytest

from tests.deploy.building import DEPLOY


@pytest.fixture
def client():
    """request-suspend, moved from the socket that the unit names to one of the test's."""
    unit = (DEPLOY / "agent/vsn-agent-suspend.socket").read_text()
    path = unit.split("ListenStream=")[1].split()[0]
    source = (DEPLOY / "agent/request-suspend").read_text()
    assert f'"{path}"' in source
    return [sys.executable, "-c", source.replace(path, "socket")]


@pytest.fixture
def ask(client, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")

    def run(seconds, rtcwake='echo "$@" > called; echo chatter'):
        (tmp_path / "rtcwake").write_text(f"#!/bin/sh\n{rtcwake}\n")
        (tmp_path / "rtcwake").chmod(0o755)
        with socket.create_server("socket", family=socket.AF_UNIX) as listener:
            asker = subprocess.Popen([*client, seconds], stderr=subprocess.PIPE, text=True)
            with listener.accept()[0] as pipe:
                subprocess.run([DEPLOY / "agent/suspend"], stdin=pipe, stdout=pipe, check=False)
        complaint = asker.communicate()[1]
        return asker.returncode, complaint

    return run


@pytest.mark.parametrize("seconds", ["1", "300", "99999"])
def test_a_number_of_seconds_reaches_rtcwake(ask, tmp_path, seconds):
    assert ask(seconds) == (0, "")
    assert (tmp_path / "called").read_text() == f"--mode mem --seconds {seconds}\n"


@pytest.mark.parametrize("seconds", ["", "0", "-5", "1.5", "100000", "5 -m on", "{seconds}"])
def test_nothing_else_does(ask, tmp_path, seconds):
    status, complaint = ask(seconds)
    assert status == 1
    assert "whole number of seconds" in complaint
    assert not (tmp_path / "called").exists()


def test_a_failure_to_suspend_reaches_the_caller(ask):
    assert ask("5", rtcwake="echo 'write error' >&2; exit 1") == (1, "write error\n")


def test_without_the_socket_it_says_how_to_enable_it(client, tmp_path):
    done = subprocess.run([*client, "5"], cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 1
    assert "systemctl enable --now vsn-agent-suspend.socket" in done.stderr
