import json
import os
import socket
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from common.hosting import host, records
from common.hosting.process import setup_of
from common.hosting.sandbox import Sandbox
from node_agent.core.events import Exited, Produced
from tests.node_agent.tasks.test_runner import Board
from tests.support import needs
from tests.support.builders import bundle_of, example, task
from tests.support.commands import all_gone
from tests.support.waiting import until

TRIES = """
import os, socket, threading

def outcome(attempt):
    try:
        attempt()
    except (OSError, RuntimeError, MemoryError):
        return "denied"
    return "allowed"

def run(frames):
    yield {{
        "compute": outcome(lambda: bytearray(2**20)),
        "read the agent's key": outcome(lambda: open({secret!r}).read()),
        "read the agent's code": outcome(lambda: open({code!r}).read()),
        "list the cache": outcome(lambda: os.listdir({cache!r})),
        "write a file": outcome(lambda: open("/vsn/note", "w")),
        "change its bundle": outcome(lambda: open("/vsn/app.vsn", "a")),
        "connect": outcome(lambda: socket.create_connection(("127.0.0.1", {port}), 5)),
        "see the agent": outcome(lambda: os.kill({pid}, 0)),
        "fork": outcome(lambda: os.fork() or os._exit(0)),
        "start a thread": outcome(lambda: threading.Thread(target=int).start()),
        "eat memory": outcome(lambda: bytearray(200 * 2**20)),
        "root": "allowed" if os.getuid() == 0 else "denied",
    }}
    next(frames)
"""


@pytest.fixture
def board(tmp_path):
    needs.program("bwrap", "bubblewrap")
    sandbox = Sandbox()
    if fault := sandbox.fault():
        pytest.skip(fault)
    made = Board(tmp_path, sandbox)
    yield made
    made.close()


def test_an_application_can_only_compute(board, tmp_path):
    secret = tmp_path / "node.toml"
    secret.write_text("password")
    with socket.create_server(("127.0.0.1", 0)) as server:
        source = TRIES.format(
            secret=str(secret),
            code=host.__file__,
            cache=str(tmp_path / "cache"),
            port=server.getsockname()[1],
            pid=os.getpid(),
        )
        confined = json.loads(board.start(source)().data)
    assert [name for name in confined if confined[name] == "allowed"] == ["compute"]


def test_declared_memory_is_granted(board):
    source = "def run(frames): yield len(bytearray(200 * 2**20))"
    assert isinstance(board.start(source, memory_kb=210 * 1024)(), Produced)


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("yield [bytearray(2**20) for _ in range(9999)]", "MemoryError"),
        ("yield from iter(int, 1)", "over 32 results"),
        ("import os; yield os.abort()", "its process"),
        ("next(frames); yield sum(iter(int, 1))", "it hung"),
    ],
)
def test_a_neighbour_carries_on(board, body, words):
    neighbour = board.start(example("thumbnails"))
    next_event = board.start(f"def run(frames):\n {body}", 2 if "hung" in words else 60)
    while not isinstance(event := next_event(), Exited):
        pass
    assert words in event.fault
    assert all(isinstance(neighbour(), Produced) for _ in range(2))


def test_a_task_dies_with_its_agent(board, tmp_path):
    bundle = tmp_path / "spin.vsn"
    bundle.write_bytes(bundle_of(tmp_path / "spin", "def run(_):\n yield 1\n while True: pass"))
    launch = "import subprocess, sys; subprocess.run(sys.argv[1:])"
    command = [sys.executable, "-c", launch, *board.launcher.command(["run"], (), 0, bundle)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as agent:
        records.write(agent.stdin, records.SETUP, json.dumps(setup_of(task(), (8, 8))).encode())
        assert [records.read(agent.stdout) for _ in range(2)] == [b"", b"1"]
        confined = psutil.Process(agent.pid).children(recursive=True)
        agent.kill()
    until(lambda: all_gone(confined), "the task to die")


def test_a_private_folder_among_the_systems_is_hidden(board):
    board.launcher = Sandbox(private=[Path("/usr/share")])
    source = "import os\ndef run(_): yield [os.listdir('/usr/share'), bool(os.listdir('/usr/bin'))]"
    assert json.loads(board.start(source)().data) == [[], True]


def test_a_missing_sandbox_names_the_package_and_the_opt_out(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert "Install the package bubblewrap. To run applications unconfined" in Sandbox().fault()
