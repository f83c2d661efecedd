"""Sites whose nodes have only their radios."""

import base64
import os
from dataclasses import replace

import pytest

from common import messages
from common.mesh import frames
from common.result_frames import split
from common.results import Result
from common.transport import Packet
from coordinator.network.model import Network
from coordinator.requests import api
from emulation.scenarios.generator import random_scenario
from tests.support.builders import app, bundle_of, chain, fork, node
from tests.support.counting import PNG
from tests.support.lossy_mesh import MeshBench

SLOW = {"bandwidth_bps": 40_000}
LIGHT = {"rate_bps": 2000}


def diamond():
    """Far reaches the sink through either of two relays, which only see their own spots."""
    places = {"sink": (0, 0), "up": (25, 10), "down": (25, -10), "far": (50, 0), "end": (80, 0)}
    return Network(nodes=tuple(node(name, *at, **SLOW) for name, at in places.items()))


def running(network, point, **options):
    bench = MeshBench(network, **options)
    bench.until(bench.all_joined, 40)
    bench.submit(app("x", point, **LIGHT))
    bench.until(lambda: bench.results, 40)
    return bench


def flows(bench):
    before = len(bench.results)
    return lambda: len(bench.results) > before and bench.results[-1]["t"] > bench.loop.now() - 5


def test_a_node_three_hops_out_joins_fetches_and_delivers_without_a_broker():
    bench = running(chain(**SLOW), (90, 0))
    assert (bench.node("c")["way"], bench.node("c")["radio_only"]) == (["b", "a", "sink"], True)
    assert bench.results[0]["t"] == pytest.approx(bench.results[0]["value"]["at"], abs=0.5)
    assert bench.results[0]["x"] == 90
    spoken = {p.topic for p in bench.bus.carried if "/up/" in p.topic or "/down/" in p.topic}
    assert all("sink" in topic for topic in spoken)
    bench.send(api.TakeSnapshot(id="s", node="b"), "operator")
    bench.until(lambda: "s" in bench.replies, 5)
    assert base64.b64decode(bench.replies["s"]["base64"]) == PNG


def test_neither_the_air_nor_the_sink_shows_what_is_said():
    bench = running(chain(**SLOW), (90, 0))
    bench.submit(app("a-telling-name", (60, 0), **LIGHT))
    bench.until(lambda: any(r["app"] == "a-telling-name" for r in bench.results), 30)
    passed_on = [p.payload for p in bench.bus.carried if messages.holds_frames(p.payload)]
    for seen in (b"".join(frame for *_, frame in bench.air), b"".join(passed_on)):
        assert len(seen) > 5000
        assert not any(secret in seen for secret in (b"telling", b'"pad"', b"VSNB"))


@pytest.mark.parametrize("seed", range(3))
def test_every_result_arrives_once_and_whole_over_lossy_hops(seed):
    bench = MeshBench(chain(**SLOW), seed, loss=0.05, frame_s=4)
    bench.until(bench.all_joined, 90)
    bench.picture = PNG + os.urandom(1400)
    bench.submit(app("x", (90, 0), rate_bps=6000))
    bench.wait(400)
    bench.stuck.add("c")
    bench.wait(40)
    assert sorted(bench.counts()) == list(range(1, bench.produced["x"] + 1))
    assert len(bench.results) > 90
    assert {base64.b64decode(result["base64"]) for result in bench.results} == {bench.picture}


def test_resends_stay_within_the_tasks_rate():
    bench = running(chain(**SLOW), (90, 0))
    bench.padding, bench.loss, start_s = 600, 0.1, bench.loop.now()
    bench.wait(300)
    own = [f for t, who, _, f in bench.air if who == "c" and t > start_s]
    sent_bps = 8 * sum(len(f) for f in own if f[0] == frames.Lane.RESULTS_UP) / 300
    assert 1500 < sent_bps < 2000 * 1.1  # the seal itself is not charged


@pytest.mark.parametrize("who", ["c", "b", "sink", "coordinator"])
def test_results_go_on_after_a_reboot(who):
    bench = running(chain(**SLOW), (90, 0))
    bench.wait(30)
    if who == "coordinator":
        bench.fault("coordinator-restart")
    else:
        bench.fault("node-down", node=who)
        bench.fault("node-up", node=who)
    bench.wait(60)
    bench.until(flows(bench), 10)
    assert bench.all_joined()
    assert bench.happened("suspend") == []
    if who != "c":
        assert sorted(set(bench.counts())) == list(range(1, max(bench.counts()) + 1))


def test_replayed_and_forged_frames_are_not_acted_on_even_after_reboots():
    bench = running(chain(**SLOW), (90, 0))
    bench.wait(30)
    recorded = list(bench.air)
    bench.cancel("x")
    for name in ("c", "sink"):
        bench.fault("node-down", node=name)
        bench.fault("node-up", node=name)
    bench.fault("coordinator-restart")
    bench.wait(40)
    site = bench.site.coordinator.core.site
    results, events, boot = len(bench.results), len(bench.events), site.members["c"].report.boot
    forged = split(Result(owner="ada", app="x", point=0, host="c", seq=9, is_json=True, data=b"1"))
    for _, sender, peers, frame in [*recorded, (0, "a", ["sink"], forged[0])]:
        for peer in peers:
            bench.inject_frame(peer, frame, sender)
            bench.inject_frame(peer, frame[:-5] + bytes([frame[-5] ^ 1]) + frame[-4:], sender)
        bench.wait(0.05)
    bench.wait(60)
    assert (len(bench.results), bench.events[events:], bench.running()) == (results, [], {})
    assert site.members["c"].report.boot == boot
    assert bench.node("sink")["counters"]["frames_refused"] > 50


def test_a_sink_cannot_speak_for_a_radio_only_node():
    bench = running(chain(**SLOW), (90, 0))
    lie = messages.Report(boot="lie", counter=1, uptime_s=0, next_report_s=10, energy_j=1)
    bench.bus.route(Packet(bench.topics.uplink("c"), messages.encode(lie)))
    assert bench.node("c")["energy_j"] > 30_000


def test_nodes_behind_a_dead_relay_are_unreachable_and_not_blamed():
    bench = running(chain(**SLOW), (90, 0))
    for _ in range(3):
        bench.fault("node-down", node="a")
        bench.wait(700)
        assert [bench.node(name)["state"] for name in "abc"] == ["lost", *["unreachable"] * 2]
        bench.fault("node-up", node="a")
        bench.until(bench.all_joined, 60)
    assert {event["node"] for event in bench.happened("node-lost")} == {"a"}
    assert [bench.node(name)["probation_s"] > 0 for name in "abc"] == [True, False, False]


def test_a_dead_leaf_is_lost():
    bench = running(chain(**SLOW), (90, 0))
    bench.fault("node-down", node="c")
    assert bench.until(lambda: bench.happened("node-lost"), 46)
    assert bench.happened("node-unreachable") == []


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("sleep_s", "limit_s"), [(None, 20), (300, 360)])
def test_results_return_round_a_dead_relay(seed, sleep_s, limit_s):
    bench = running(diamond(), (80, 0), seed=seed, sleep_s=sleep_s)
    bench.padding = 100
    bench.wait(100 + 70 * seed)
    relay = bench.node("far")["next_hop"]
    bench.fault("node-down", node=relay)
    bench.wait(1)
    before = len(bench.results)
    bench.until(lambda: len(bench.results) > before, limit_s - 1)
    assert {event["node"] for event in bench.happened("node-lost")} <= {relay}


def test_idle_nodes_wake_together_and_take_work_in_a_window():
    bench = MeshBench(chain(**SLOW), sleep_s=300, drift=100e-6)
    bench.wait(400)
    bench.slept_s.clear()
    bench.wait(12 * 300)
    for name in "abc":
        assert bench.slept_s[name] >= 12 * 285, "0.25 W, and 1 W more for a twentieth of the time"
    assert [bench.node(name)["state"] for name in "abc"] == ["asleep"] * 3
    for name, x in (("x", 60), ("y", 30), ("z", 90)):
        bench.submit(app(name, (x, 0), lifetime_s=600, **LIGHT))
    bench.until(lambda: len(bench.running()) == 3, 300)
    bench.wait(1000)
    assert bench.asleep == set("abc")
    assert bench.happened("node-lost") == bench.happened("node-unreachable") == []


def test_a_node_whose_clock_slipped_in_its_sleep_finds_the_window_again():
    bench = MeshBench(chain(**SLOW), sleep_s=300)
    bench.wait(400)
    bench.suspend_error_s["c"] = 100
    bench.wait(2000)
    bench.slept_s.clear()
    bench.wait(900)
    assert bench.node("c")["state"] == "asleep"
    assert bench.slept_s["c"] > 850


def test_a_node_with_its_own_ip_path_is_a_gateway():
    bench = running(chain(**SLOW), (90, 0), wired=["b"])
    assert bench.node("c")["way"] == ["b"]


def test_a_bundle_too_large_for_the_radio_needs_an_ip_path(tmp_path):
    (tmp_path / "app").mkdir()
    (tmp_path / "app" / "data").write_bytes(os.urandom(300_000))
    bundle = bundle_of(tmp_path / "app", "def run(frames):\n    yield 1\n", 'files = ["data"]')
    bench = MeshBench(fork(**SLOW))
    bench.until(bench.all_joined, 40)
    assert "lacks an IP path" in bench.submit(app("x", (60, 0)), bundle)["app"]["detail"]


def test_control_has_its_share_of_the_air():
    bench = MeshBench(fork(**SLOW))
    bench.until(bench.all_joined, 40)
    assert bench.submit(app("x", (60, 0), rate_bps=33_800))["app"]["reason"] == "airtime"


def test_the_papers_network_joins_within_half_a_minute():
    network = random_scenario(1).network
    slow = replace(network, nodes=tuple(replace(each, **SLOW) for each in network.nodes))
    bench = MeshBench(slow, loss=0.02)
    bench.until(bench.all_joined, 30)


def test_a_long_fetch_gets_its_time_and_holds_up_no_repair(tmp_path):
    (tmp_path / "app").mkdir()
    (tmp_path / "app" / "data").write_bytes(os.urandom(60_000))
    bundle = bundle_of(tmp_path / "app", "def run(frames):\n    yield 1\n", 'files = ["data"]')
    bench = running(fork(**SLOW), (60, 0))
    bench.submit(app("big", (30, 0), **LIGHT), bundle)
    bench.wait(10)
    bench.fault("camera-fail", node="left")
    bench.until(lambda: bench.running().get("right") == ["x"], 20)
    assert bench.app("big")["state"] == "queued"
    assert bench.until(lambda: bench.app("big")["state"] == "running", 150) > 60


@pytest.mark.parametrize("wired", [(), ("a", "b")])
def test_a_node_that_is_deleted_from_the_network_is_told_to_stop(wired):
    network = chain(**SLOW)
    bench = running(network, (90, 0), wired=wired)
    bench.site.restart_coordinator(network=replace(network, nodes=network.nodes[:3]))
    bench.until(lambda: not bench.running(), 60)
    assert not bench.bodies["c"].camera_on
    assert [each["node"] for each in bench.happened("node-released")] == ["c"]


def test_results_kept_through_an_outage_arrive_when_the_suspended_task_returns():
    bench = running(chain(**SLOW), (90, 0), frame_s=4)
    bench.fault("node-down", node="a")
    bench.wait(120)
    assert bench.app("x")["state"] == "suspended"
    kept = bench.produced["x"]
    bench.fault("node-up", node="a")
    bench.wait(200)
    assert len(bench.happened("resume")) == len(bench.happened("results-unsent")) == 1
    assert kept > 30
    assert len(bench.results) >= bench.produced["x"] - 1
    assert sorted(bench.counts()) == list(range(1, len(bench.results) + 1)), "its state was kept"
