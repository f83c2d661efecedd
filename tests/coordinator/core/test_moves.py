"""What a move, a crash or a change costs an application's owner."""

import base64

import pytest

from coordinator.requests import api
from tests.support.builders import app, bundle_of, fork
from tests.support.counting import PNG, CountingBench

SOURCE = "def run(frames):\n    for _ in frames:\n        yield {}\n"


def counting(network=None, bundle=None, **fields):
    bench = CountingBench(network or fork())
    assert bench.submit(app("x", (60, 0), **fields), bundle)["app"]["hosts"] == ["left"]
    return bench


def hosts(bench):
    return list(dict.fromkeys(result["host"] for result in bench.results))


def test_a_planned_move_loses_no_state_and_no_queued_result():
    bench = counting(rate_bps=1000)
    bench.padding = 200  # twice its rate, so a queue builds up
    bench.wait(20)
    assert bench.produced["x"] - len(bench.results) > 5
    bench.padding = 0
    bench.drain("left")
    bench.wait(60.5)
    assert hosts(bench) == ["left", "right"]
    assert bench.counts() == list(range(1, bench.produced["x"] + 1))
    assert [(n["source"], n["target"]) for n in bench.told("move")] == [("left", "right")]


def test_a_queue_too_long_to_wait_for_is_reported_lost():
    bench = counting(rate_bps=500)
    bench.padding = 600
    bench.wait(30)
    before = bench.produced["x"]
    bench.drain("left")
    bench.wait(70)
    (unsent,) = bench.told("results-unsent")
    assert unsent["count"] == before - sum(r["host"] == "left" for r in bench.results) > 0
    assert bench.running() == {"right": ["x"]}


def test_a_crash_loses_at_most_one_report_of_state():
    bench = counting()
    bench.wait(47.5)
    bench.fault("node-down", node="left")
    bench.wait(10)
    first = next(result for result in bench.results if result["host"] == "right")
    assert 47 - 10 < first["value"]["n"] <= 48


def test_state_outlives_a_suspension_and_the_coordinator():
    bench = counting()
    bench.wait(12.7)
    bench.drain("right")
    bench.drain("left")
    bench.wait(5)
    assert bench.app("x")["state"] == "suspended"
    bench.fault("coordinator-restart")
    bench.drain("right", drained=False)
    bench.wait(3.5)
    assert bench.counts() == list(range(1, 16))


def test_a_task_left_paused_by_a_dead_coordinator_goes_on():
    bench = counting(rate_bps=1000)
    bench.padding = 200
    bench.wait(20)
    bench.drain("left")
    bench.site.coordinator.close()
    bench.wait(110)
    assert bench.produced["x"] == 20
    bench.wait(20)
    assert bench.produced["x"] > 25


def test_state_counts_in_the_plan():
    bench = CountingBench(fork(bandwidth_bps=13_500))
    assert bench.submit(app("big", (60, 0), state_bytes=2000))["app"]["reason"] == "airtime"
    assert bench.submit(app("none", (60, 0)))["app"]["state"] == "running"


@pytest.mark.parametrize(("moves", "state"), [(None, "running"), ("in-repair", "rejected")])
def test_a_pinned_task_moves_only_in_a_repair(moves, state):
    bench = counting(fork(mips=100), moves=moves)
    bench.submit(app("needs left", (60, 15)))
    bench.wait(2)
    assert bench.app("needs left")["state"] == state
    if moves:
        assert "The tasks of x move only in a repair" in bench.app("needs left")["detail"]
        bench.fault("node-down", node="left")
        bench.wait(5)
        assert bench.running() == {"right": ["x"]}


def test_tasks_go_only_where_their_needs_are_met():
    bench = CountingBench(fork(), abilities={"right": ["numpy"]})
    assert bench.submit(app("x", (60, 0), needs=("numpy",)))["app"]["hosts"] == ["right"]
    refused = bench.submit(app("y", (60, 15), needs=("numpy", "view")))["app"]
    assert refused["reason"] == "needs"
    assert "left lacks numpy (apt install python3-numpy) and a calibrated view" in refused["detail"]
    bench.fault("coordinator-restart")
    assert bench.running() == {"right": ["x"]}


def test_an_extension_is_admitted_once_or_changes_nothing():
    bench = counting(lifetime_s=100)
    for _ in range(2):
        reply = bench.send(api.Extend(id="more", app="x", by_s=50))
        assert (reply["change"], reply["app"]["remaining_s"]) == ({"made": True}, 150)
    reply = bench.send(api.Extend(id="too much", app="x", by_s=10**6))
    assert (reply["change"]["made"], reply["change"]["reason"]) == (False, "energy")
    assert "no application" in bench.send(api.Extend(id="e", app="x", by_s=1), "eve")["error"]
    bench.wait(200)
    assert bench.counts() == list(range(1, 150))
    assert bench.app("x")["state"] == "ended"


def test_an_update_keeps_the_state_or_changes_nothing(tmp_path):
    def update(name, manifest, **fields):
        bundle = bundle_of(tmp_path / name, f"# {name}\n{SOURCE}", manifest)
        text = base64.b64encode(bundle).decode()
        return bench.send(api.Update(id=name, app="x", bundle=text, **fields))

    bench = counting()
    bench.wait(5.7)
    assert update("greedy", "rate_bps = 900000")["change"]["reason"] == "airtime"
    assert "no setting 'level'" in update("bare", "", settings={"level": 1})["error"]
    assert len(bench.site.coordinator.core.site.catalogue.bundles) == 1
    assert update("new", "rate_bps = 5000\n[settings]\nlevel = 0")["app"]["rate_bps"] == 5000
    bench.wait(2.7)
    reply = bench.send(api.Update(id="set", app="x", settings={"level": 7}))
    assert reply["app"]["settings"] == {"level": 7}
    bench.wait(2.5)
    assert bench.counts() == list(range(1, 10))
    assert [result["value"].get("level") for result in bench.results[-3:]] == [None, 7, 7]
    assert len(bench.site.coordinator.core.site.catalogue.bundles) == 1


def test_a_change_to_an_application_that_ends_meanwhile_is_answered():
    bench = counting(lifetime_s=10)
    bench.planner.delay_s = 20
    bench.send(api.Extend(id="late", app="x", by_s=50))
    bench.wait(30)
    reply = bench.replies["late"]
    assert (reply["change"]["made"], reply["app"]["state"]) == (False, "ended")


def test_only_the_operator_gets_a_snapshot_and_the_camera_goes_off_again():
    bench = CountingBench(fork())
    reply = bench.send(api.TakeSnapshot(id="1", node="left"), "operator")
    assert (reply["media_type"], base64.b64decode(reply["base64"])) == ("image/png", PNG)
    assert not bench.bodies["left"].camera_on
    assert "only the operator" in bench.send(api.TakeSnapshot(id="2", node="left"))["error"]
    bench.stuck.add("right")
    assert bench.send(api.TakeSnapshot(id="3", node="right"), "operator") is None
    bench.wait(61)
    assert "did not answer in time" in bench.replies["3"]["error"]
    assert not bench.bodies["right"].camera_on
