import os
import queue
import re
import socket

import pytest
import tomlkit

from common import systemd
from common.mesh.tree import NO_WAY, Beacon
from emulation.live.embedded_broker import free_port
from emulation.world.clocks import VirtualLoop
from node_agent import check
from node_agent.cli import main
from node_agent.drivers.suspend_command import SuspendCommand
from tests.support.builders import TRUSTED
from tests.support.ports import free_udp_port
from tests.support.waiting import PATIENCE_S
from tests.support.xbee import FakeAir

MESH = {"number": 7, "key": "11" * 32, "link_key": "22" * 32}


def configure(folder, broker="mqtt://127.0.0.1:1", enrolment=(), **tables):
    hardware = {
        "state_dir": str(folder / "state"),
        "camera": {"driver": "synthetic"},
        "radio": {"driver": "udp", "listen": "127.0.0.1", "port": free_udp_port()},
        "sandbox": {"enabled": False},
    }
    identity = {"node": "n", "site": "s", "broker": broker, "trusted_keys": TRUSTED}
    (folder / "agent.toml").write_text(tomlkit.dumps(hardware | tables))
    (folder / "node.toml").write_text(tomlkit.dumps(identity | dict(enrolment)))
    return ["--config", str(folder / "agent.toml")]


def test_check_passes_a_sound_board(tmp_path, mosquitto, capsys):
    assert main(["check", *configure(tmp_path, mosquitto.url)]) == 0
    said = capsys.readouterr().out
    assert "a frame of 160 by 120" in said
    assert "applications can use numpy, pillow, task-api" in said
    assert f"connected to {mosquitto.url}" in said


def test_check_compares_the_radio_with_what_is_enrolled(tmp_path, mosquitto, capsys):
    air = FakeAir(set())
    options = configure(tmp_path, mosquitto.url, radio={"driver": "xbee", "port": air.add("0001")})
    with (tmp_path / "node.toml").open("a") as enrolment:
        enrolment.write("# address: 0002\n")
    assert main(["check", *options]) == 1
    air.close()
    assert "radio    FAILED  The node is enrolled as 0002" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("link_key", "said"),
    [
        (MESH["link_key"], "No neighbour has a way .*\n +0002: -60 dBm, has no way"),
        ("33" * 32, "No neighbour answers.*\n +0002: has another link key"),
    ],
)
def test_check_says_why_a_radio_only_node_cannot_join(
    tmp_path, capsys, monkeypatch, link_key, said
):
    monkeypatch.setattr(check, "find_abilities", lambda _: set())
    air = FakeAir({frozenset(("0001", "0002"))})
    radio = {"driver": "xbee", "port": air.add("0001")}
    air.add("0002")
    beacon = Beacon(9, 0, NO_WAY, lasting=False, asks=True, mark=0).frame()
    carry = air.carry

    def answered(*args):
        carry(air.modules["0002"], b"\xff\xff", 0, beacon.encode(bytes.fromhex(link_key)))
        return carry(*args)

    air.carry = answered
    options = configure(tmp_path, "", {"mesh": MESH}, radio=radio)
    assert main(["check", "--listen=1s", *options]) == 1
    air.close()
    assert re.search(f"mesh +FAILED +{said}", capsys.readouterr().out)


def test_check_goes_on_past_a_meter_that_hangs(tmp_path, mosquitto, capsys, monkeypatch):
    monkeypatch.setattr(check, "PART_S", 1)
    (chip := tmp_path / "hwmon0").mkdir()
    os.mkfifo(chip / "name")  # opening it blocks, as a read of a stuck I2C bus does
    options = configure(tmp_path, mosquitto.url, meter={"driver": "hwmon", "root": str(tmp_path)})
    assert main(["check", *options]) == 1
    lines = capsys.readouterr().out.splitlines()
    assert lines[0].startswith("meter    FAILED  It hung for 1 s")
    assert lines[-1].startswith("broker")


def test_check_gives_a_cure_for_each_failure(tmp_path, capsys, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    options = configure(
        tmp_path,
        f"mqtt://127.0.0.1:{free_port()}",
        meter={"driver": "hwmon", "root": str(tmp_path)},
        camera={"driver": "v4l2", "device": str(tmp_path / "video"), "plug_in_s": 0.01},
        radio={"driver": "xbee", "port": str(tmp_path / "tty")},
        sandbox={"enabled": True},
        sleep={"enabled": True},
        state_dir=str(tmp_path / "agent.toml" / "state"),
    )
    assert main(["check", *options]) == 1
    lines = [line.split(maxsplit=2) for line in capsys.readouterr().out.splitlines()]
    parts = ["meter", "camera", "radio", "sandbox", "tasks", "storage", "sleep", "broker"]
    assert [line[:2] for line in lines] == [[part, "FAILED"] for part in parts]
    assert all(". " in line[2] for line in lines), "a fault, and then a cure"


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"heartbeat": 1}, "agent.toml: unknown key 'heartbeat'. Did you mean 'heartbeat_s'?"),
        ({"radio": {"driver": "xbe"}}, "agent.toml: radio.driver: 'xbe' is unknown. Did you mean"),
        ({"radio": {"driver": "udp", "prot": 1}}, "agent.toml: radio: unknown key 'prot'"),
        ({"battery": {"idle_w": -1}}, "agent.toml: battery.idle_w: -1 is not allowed"),
        (
            {"enrolment": {"battery": {"idle_w": -1}}},
            "node.toml: battery.idle_w: -1 is not allowed",
        ),
        ({"enrolment": {"mesh": MESH}}, "node.toml: broker: a radio-only node has no broker"),
        ({"enrolment": {"mesh": MESH | {"key": "ab"}}}, "node.toml: mesh.key: this is not 64 hex"),
        ({"enrolment": {"sight": 1}}, "node.toml: unknown key 'sight'"),
        ({"enrolment": {"trusted_keys": ["abc"]}}, "node.toml: trusted_keys[0]: 'abc' is not"),
        ({"broker": "mqtts://h", "enrolment": {"ca": "junk"}}, "node.toml: ca: not a certificate"),
    ],
)
def test_a_bad_configuration_exits_with_2(tmp_path, capsys, changes, words):
    assert main(["run", *configure(tmp_path, **changes)]) == 2
    assert words in capsys.readouterr().err


def test_a_board_without_its_node_file_says_how_to_get_one(tmp_path, capsys):
    options = configure(tmp_path)
    (tmp_path / "node.toml").unlink()
    assert main(["run", *options]) == 2
    assert "not enrolled. Run `vsn node add`" in capsys.readouterr().err


@pytest.mark.parametrize("works", [True, False])
def test_the_suspend_command_is_given_the_interval(tmp_path, works):
    woke = queue.Queue()
    folder = tmp_path if works else tmp_path / "absent"
    SuspendCommand(["touch", f"{folder}/{{seconds}}"]).suspend(300.0, woke.put)
    assert bool(woke.get(timeout=PATIENCE_S).fault) != works
    assert (folder / "300").exists() == works


def test_the_watchdog_is_fed_from_the_loop(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("NOTIFY_SOCKET", "notify")
    monkeypatch.setenv("WATCHDOG_USEC", "30000000")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind("notify")
        manager.settimeout(0)
        loop = VirtualLoop()
        systemd.supervise(loop)
        loop.run_until(25)
        assert [manager.recv(99) for _ in range(4)] == [b"READY=1", *[b"WATCHDOG=1"] * 3]
