import json
import subprocess
from dataclasses import replace

import pytest

from common import result_frames
from coordinator.network.model import Network
from emulation.cli import main
from emulation.radio.settings import AirSettings
from emulation.scenarios.faults import Fault
from emulation.scenarios.generator import random_scenario
from node_agent.core.forwarding import Forwarder
from tests.support import needs
from tests.support.air import arrival, happened, played
from tests.support.builders import chain, node
from tests.support.scenarios import faulty_scenario

FRAMES_PER_S = 12_000 / 8 / 95


def spent_j(log):
    return {name: 32_400 - left for name, left in log[-1]["energy_j"].items()}


@pytest.mark.parametrize("window_s", [10, None])
def test_a_quiet_link_delivers_all_and_pays_for_every_bit(window_s):
    summary, log = played(chain(), arrival("x", (30, 0), power_w=0), window_s=window_s)
    assert summary["delivery_ratio"] == summary["applications"]["x"]["delivery_ratio"] == 1
    assert summary["frames"] == pytest.approx(100 * FRAMES_PER_S, abs=2)
    backoff_s, access_s, frame_s = 3.5 * 320e-6, 320e-6, 112 * 32e-6
    assert summary["latency_s"]["mean"] == pytest.approx(backoff_s + access_s + frame_s, rel=0.04)
    a_frame_j = 112 * 8 * (50e-9 + 1.3e-15 * 30**4) + 11 * 8 * 50e-9
    assert spent_j(log)["a"] - 20 == pytest.approx(summary["frames"] * a_frame_j, rel=0.002)


def test_windows_agree_with_every_frame():
    """All arrive at once, so that both get the same plan. It then changes as each ends."""
    scenario = random_scenario(1, apps=8)
    apps = [
        replace(app, arrival_s=0, lifetime_s=40 + 5 * n, power_w=0)
        for n, app in enumerate(scenario.apps)
    ]
    (whole, whole_log), (windowed, windowed_log) = (
        played(scenario.network, *apps, window_s=window_s) for window_s in (None, 10)
    )
    assert 0.7 < whole["delivery_ratio"] < 0.97, "the air should be busy enough to lose some"
    assert windowed["delivery_ratio"] == pytest.approx(whole["delivery_ratio"], abs=0.015)
    for key, tolerance in (("frames", 0.005), ("transmissions", 0.03)):
        assert windowed[key] == pytest.approx(whole[key], rel=tolerance)
    assert windowed["latency_s"]["mean"] == pytest.approx(whole["latency_s"]["mean"], rel=0.1)
    for name, app in whole["applications"].items():
        ratio = windowed["applications"][name]["delivery_ratio"]
        assert ratio == pytest.approx(app["delivery_ratio"], abs=0.04)
    # Waking and moving cost whole tens of joules, and the radios the rest.
    whole_j, windowed_j = (
        sum(j % 10 for j in spent_j(log).values()) for log in (whole_log, windowed_log)
    )
    assert windowed_j == pytest.approx(whole_j, rel=0.03)


def test_a_seed_fixes_the_run():
    def outcome(seed):
        busy = arrival("x", (90, 0), (60, 0), rate_bps=30_000)
        summary, log = played(chain(), busy, seed=seed, window_s=2, air=AirSettings(shadowing_db=2))
        return summary["applications"], log[-1]

    assert outcome(1) == outcome(1) != outcome(2)


def test_shadowing_breaks_some_links_that_distance_allows():
    def delivered(seed, shadowing_db):
        air = AirSettings(shadowing_db=shadowing_db)
        one = arrival("x", (30, 0))
        return played(chain(), one, seed=seed, air=air, tells_agents=False)[0]["delivery_ratio"]

    assert {delivered(seed, 2) for seed in range(12)} == {1}
    assert {delivered(seed, 25) for seed in range(12)} >= {0, 1}


def test_relays_run_the_agents_forwarder(monkeypatch):
    monkeypatch.setattr(result_frames, "MOST_HOPS", 2)
    summary, _ = played(chain(), arrival("far", (90, 0)), arrival("near", (60, 0)))
    far, near = summary["applications"]["far"], summary["applications"]["near"]
    assert far["delivery_ratio"] == 0
    assert near["delivery_ratio"] > 0.9
    assert far["losses"]["no_route"] > 0.9 * far["frames"]
    monkeypatch.setattr(Forwarder, "forward", lambda *_: [])
    assert played(chain(), arrival("near", (60, 0)))[0]["delivery_ratio"] == 0


def test_slow_tasks_long_names_and_tasks_on_sinks_are_all_counted():
    slow = arrival("\N{BIRD}" * 64, (60, 0), rate_bps=1, lifetime_s=76_000)
    summary, _ = played(chain(), slow, arrival("home", (0, 0)))
    assert summary["applications"][slow.id]["frames"] == 100
    assert summary["applications"]["home"]["latency_s"] == dict.fromkeys(summary["latency_s"], 0)
    assert summary["delivery_ratio"] == 1


@pytest.mark.parametrize("window_s", [10, None])
def test_a_dead_link_loses_frames_until_it_is_reported(window_s):
    cut = Fault(t_s=50, kind="link-down", node="a", peer="sink")
    summary, log = played(chain(), arrival("x", (30, 0)), faults=(cut,), window_s=window_s)
    assert [record["t"] for record in happened(log, "link-failed")] == [60]
    assert summary["losses"]["dead_link"] == pytest.approx(10 * FRAMES_PER_S, abs=2)


def test_a_plan_that_spends_a_battery_to_nothing_is_mended_before_it_is_flat():
    planned_j = 20 + (0.2 + 12_000 * (50e-9 + 1.3e-15 * 30**4)) * 18_000
    first = node("first", 30, energy_j=planned_j + 0.01)
    network = Network(nodes=(node("sink", 0), first, node("spare", 30, 5, energy_j=3700)))
    spare_is_late = (
        Fault(t_s=0, kind="node-down", node="spare"),
        Fault(t_s=5, kind="node-up", node="spare"),
    )
    one = arrival("x", (30, 0), arrival_s=2, lifetime_s=18_000)
    summary, log = played(network, one, faults=spare_is_late)
    assert happened(log, "admit")[0]["hosts"] == {"x": ("first",)}
    assert happened(log, "replan")[-1]["hosts"] == {"x": ("spare",)}
    assert (summary["completed"], summary["cut_by_flat_battery"], summary["suspensions"]) == (
        1,
        0,
        0,
    )


@pytest.mark.parametrize("how", [[], ["--every-frame"]])
def test_every_kind_of_fault_is_survived(tmp_path, capsys, how):
    assert main(["run", str(faulty_scenario(tmp_path)), "--radio", "packet", *how]) == 0
    lines = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert ["completed", "2"] in lines
    assert 0.95 < float(next(words[1] for words in lines if words[:1] == ["delivery_ratio"])) < 1
    assert next(words for words in lines if words[:1] == ["watch"])[-1] == "dead_link"


def test_tshark_decodes_the_capture(tmp_path, capsys):
    tshark, pcap = needs.program("tshark"), tmp_path / "air.pcap"
    options = ["--radio", "packet", "--window", "1", "--pcap", str(pcap), "--json"]
    assert main(["run", str(faulty_scenario(tmp_path)), *options]) == 0
    assert json.loads(capsys.readouterr().out)["completed"] == 2
    fields = ["frame.protocols", "wpan.fcs_ok", "_ws.expert", "frame.time_delta", "wpan.seq_no"]
    fields += ["wpan.src16", "wpan.dst16", "data.data"]
    command = [tshark, "-r", pcap, "-T", "fields", *(f"-e{name}" for name in fields)]
    text = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    rows = [line.split("\t") for line in text.splitlines()]
    good = {row[1].replace("True", "1") for row in rows}
    assert ({row[0] for row in rows}, good) == ({"wpan", "wpan:data"}, {"1"})
    assert not any(row[2] or float(row[3]) < 0 for row in rows)
    data, answer, relayed = rows[:3]
    assert (data[5:7], relayed[5:7]) == (["0x0002", "0x0001"], ["0x0001", "0x0000"])
    assert (float(answer[3]), answer[4]) == (pytest.approx((112 * 32 + 192) / 1e6), data[4])
    hops_left = [result_frames.decode(bytes.fromhex(row[7])).hops_left for row in (data, relayed)]
    assert hops_left == [63, 62]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--pcap a.pcap", "--pcap: a fluid has no frames. Add --radio packet."),
        ("--radio packet --pcap faults.json", "the capture would overwrite the scenario"),
        ("--radio packet --pcap a --log a", "the capture would overwrite the log"),
        ("--radio packet --shadowing-db nan", "shadowing_db: nan is not allowed"),
        ("--radio packet --channel 11", "Add --air-links"),
        ("--radio packet --pcap a.pcap --air-links no.csv", "no.csv: cannot be read"),
    ],
)
def test_bad_options_exit_with_2_and_write_nothing(tmp_path, monkeypatch, capsys, options, words):
    monkeypatch.chdir(tmp_path)
    before = faulty_scenario(tmp_path).read_bytes()
    assert main(["run", "faults.json", *options.split()]) == 2
    assert words in capsys.readouterr().err
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]
