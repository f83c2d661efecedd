from dataclasses import replace

import pytest

from common.timing import Timing
from coordinator.network.model import Network
from coordinator.requests import api
from emulation.world.hardware import modelled_hardware
from node_agent.core.events import Exited
from tests.support.bench import Bench
from tests.support.builders import app, chain, fork, node

BOTH = (60, 0)
LEFT_ONLY = (60, 15)


def diamond():
    """Far reaches the sink through up, or a little more dearly through down."""
    return Network(
        nodes=(node("sink", 0), node("up", 28, 8), node("down", 28, -12), node("far", 56))
    )


def notices(bench, owner="ada"):
    return [p.payload.decode() for p in bench.bus.carried if p.topic == bench.topics.notices(owner)]


@pytest.mark.parametrize(
    ("kind", "fields"),
    [("node-down", {}), ("camera-fail", {}), ("battery-drop", {"energy_j": 500})],
)
def test_a_task_leaves_a_failing_host(kind, fields):
    bench = Bench(fork())
    bench.submit(app("x", BOTH))
    assert bench.running() == {"left": ["x"]}
    bench.fault(kind, node="left", **fields)
    bench.wait(1)
    assert bench.running() == {"right": ["x"]}
    assert bench.happened("suspend") == []
    assert not bench.site.world.cut_short


@pytest.mark.parametrize(
    ("kind", "fields"),
    [("node-down", {"node": "up"}), ("link-down", {"node": "far", "peer": "up"})],
)
def test_data_goes_round_a_failure_and_no_task_moves(kind, fields):
    bench = Bench(diamond())
    bench.submit(app("x", (56, 0)))
    assert bench.bodies["far"].next_hop == "up"
    bench.fault(kind, **fields)
    bench.wait(1)
    assert bench.bodies["far"].next_hop == "down"
    assert bench.status()["totals"]["moves"] == 0


def test_as_few_as_possible_are_suspended_told_why_and_resumed():
    """Right alone has room for the one large application, or for the two small ones."""
    bench = Bench(fork(mips=100))
    bench.submit(app("large", BOTH, mips=100))
    bench.submit(app("small", BOTH, mips=50))
    bench.submit(app("little", BOTH, mips=50))
    bench.fault("node-down", node="left")
    bench.wait(1)
    assert bench.running() == {"right": ["little", "small"]}
    view = bench.app("large")
    assert (view["state"], view["reason"]) == ("suspended", "mips")
    assert any('"suspend"' in text and "MIPS" in text for text in notices(bench))
    bench.fault("node-up", node="left")
    assert bench.running() == {"right": ["little", "small"], "left": ["large"]}
    assert '"resume"' in notices(bench)[-1]


def test_an_application_resumes_when_another_ends():
    bench = Bench(fork(mips=100))
    bench.submit(app("one", BOTH, lifetime_s=1000))
    bench.submit(app("two", BOTH, lifetime_s=1000))
    bench.fault("node-down", node="left")
    bench.wait(1)
    (survivor,) = bench.running()["right"]
    bench.cancel(survivor)
    assert bench.running()["right"] == sorted({"one", "two"} - {survivor})


def test_an_application_that_ends_suspended_was_interrupted():
    bench = Bench(chain())
    bench.submit(app("x", (90, 0), lifetime_s=100))
    bench.fault("node-down", node="b")
    bench.wait(100)
    view = bench.app("x")
    assert (view["state"], view["reason"]) == ("interrupted", "route")
    assert not bench.running()


def test_a_failed_link_is_tried_again():
    bench = Bench(chain())
    bench.submit(app("x", (90, 0)))
    bench.fault("link-down", node="a", peer="b")
    assert "These links have failed: b to a" in bench.app("x")["detail"]
    bench.wait(600)
    assert len(bench.happened("link-failed")) == 4, "after 0, 60, 180 and 420 s"
    bench.fault("link-up", node="a", peer="b")
    bench.wait(301)
    assert bench.app("x")["state"] == "running"


def test_a_flapping_node_causes_no_storm():
    bench = Bench(fork(mips=100))
    bench.submit(app("one", BOTH))
    bench.submit(app("two", BOTH))
    for _ in range(100):
        bench.fault("node-down", node="left")
        bench.wait(5)
        bench.fault("node-up", node="left")
        bench.wait(5)
    assert len(bench.happened("node-lost")) == 100
    assert len(bench.happened("replan")) == 3, "suspended, resumed, and suspended again"
    bench.wait(3600)
    assert sorted(bench.running()) == ["left", "right"]


def hungry(name, extra_w):
    """A node that draws more while active than the network file says."""

    def hardware_for(world, body):
        if body.node.id == name:
            body.battery._node = replace(body.node, idle_w=body.node.idle_w + extra_w)  # noqa: SLF001
        return modelled_hardware(world, body)

    return hardware_for


def test_a_measured_draw_corrects_the_forecast_before_the_battery_is_flat():
    bench = Bench(
        fork(idle_w=1.25), hardware_for=hungry("left", 0.75), timing=Timing(heartbeat_s=60)
    )
    bench.submit(app("x", BOTH))
    assert bench.node("left")["draw_w"] == pytest.approx(1.45, abs=0.01)
    bench.wait(1200)
    assert bench.running() == {"right": ["x"]}
    assert bench.bodies["left"].battery.energy_j > 29_000
    assert bench.submit(app("y", LEFT_ONLY))["app"]["reason"] == "energy"
    bench.wait(18_000)
    assert bench.app("x")["state"] == "ended"
    assert not bench.site.world.cut_short


def test_one_sudden_drop_is_not_taken_for_a_draw():
    bench = Bench(chain(idle_w=1.25), timing=Timing(heartbeat_s=60))
    bench.submit(app("x", (30, 0), lifetime_s=3000))
    bench.wait(700)
    bench.fault("battery-drop", node="a", energy_j=10_000)
    bench.wait(900)
    assert bench.node("a")["draw_w"] == pytest.approx(1.45, abs=0.01)


def test_a_restart_loses_nothing_and_disturbs_nothing():
    bench = Bench(fork())
    first = bench.submit(app("x", BOTH, lifetime_s=100))
    bench.submit(app("far", (500, 0)))
    runs = dict(bench.bodies["left"].tasks)
    bench.planner.delay_s = 5
    bench.submit(app("queued", (0, 0)))
    bench.fault("coordinator-restart")
    assert bench.submit(app("x", BOTH, lifetime_s=100)) == first
    bench.wait(99)
    states = {view["id"]: view["state"] for view in bench.status()["apps"]}
    assert states == {"x": "running", "far": "rejected", "queued": "running"}
    assert bench.bodies["left"].tasks == runs
    assert (len(bench.happened("admit")), bench.happened("replan")) == (2, [])
    bench.wait(1)
    assert bench.app("x")["state"] == "ended"


def test_a_long_broker_outage_loses_no_node():
    bench = Bench(fork())
    bench.submit(app("x", BOTH))
    bench.submit(app("short", BOTH, lifetime_s=50))
    bench.fault("broker-down", duration_s=600)
    bench.bus.forget_retained()
    bench.wait(599)
    assert list(bench.running().values()) == [["x"]]
    bench.wait(100)
    assert bench.happened("node-lost") == bench.happened("replan") == []
    assert all(view["converged"] for view in bench.status()["nodes"])


def test_a_node_that_died_during_an_outage_is_found_after_it():
    bench = Bench(fork())
    bench.submit(app("x", BOTH))
    bench.fault("broker-down", duration_s=100)
    bench.fault("node-down", node="left")
    bench.wait(126)
    assert bench.running() == {"right": ["x"]}


def test_a_drained_node_gives_up_its_work_until_it_returns():
    bench = Bench(fork())
    bench.submit(app("x", BOTH))
    assert "only the operator" in bench.send(api.Drain(id="d", node="left"))["error"]
    assert bench.send(api.Drain(id="d", node="left"), "operator")["node"]["drained"]
    assert bench.running() == {"right": ["x"]}
    bench.fault("coordinator-restart")
    assert bench.submit(app("y", LEFT_ONLY))["app"]["state"] == "rejected"
    bench.send(api.Drain(id="e", node="left", drained=False), "operator")
    assert bench.submit(app("z", LEFT_ONLY))["app"]["state"] == "running"


def test_a_battery_swap_reaches_the_node_and_resumes_its_work():
    bench = Bench(chain())
    bench.submit(app("x", (90, 0)))
    bench.fault("battery-drop", node="c", energy_j=100)
    assert bench.app("x")["reason"] == "energy"
    too_much = api.SwapBattery(id="s", node="c", energy_j=1e6)
    assert "at most 32,400 J" in bench.send(too_much, "operator")["error"]
    bench.send(api.SwapBattery(id="s", node="c"), "operator")
    assert bench.app("x")["state"] == "running"
    assert bench.node("c")["energy_j"] == pytest.approx(32_380)


def test_a_failing_task_is_reported_to_its_owner():
    bench = Bench(chain())
    bench.submit(app("x", (90, 0)))
    (run,) = bench.bodies["c"].tasks
    bench.bodies["c"].receiver(Exited(run, "KeyError (app.py line 3): 'k'"))
    bench.wait(1)
    assert "KeyError (app.py line 3)" in notices(bench)[-1]
    assert bench.app("x")["faults"][0]["failures"] == 1
    assert bench.running() == {"c": ["x"]}


def test_planned_energy_parts_from_measured_when_a_node_draws_more():
    bench = Bench(chain(idle_w=1), hardware_for=hungry("a", 0.5))
    bench.submit(app("x", (30, 0)))
    bench.wait(200)
    forecast = bench.site.coordinator.core.site.members["a"].forecast
    assert forecast.planned_at(200) - forecast.at(200) == pytest.approx(100)


def test_a_dry_run_changes_nothing():
    bench = Bench(fork(mips=100))
    bench.submit(app("x", BOTH))
    view = bench.send(api.Submit(id="t", app=app("x", LEFT_ONLY), dry_run=True))["app"]
    assert (view["id"], view["state"], view["hosts"], view["moves"]) == ("x", "fits", ["left"], 1)
    view = bench.send(api.Submit(id="u", app=app("y", (500, 0)), dry_run=True))["app"]
    assert (view["state"], view["reason"]) == ("rejected", "coverage")
    assert bench.running() == {"left": ["x"]}
    assert [each["id"] for each in bench.status()["apps"]] == ["x"]


def test_an_owner_sees_only_their_own():
    bench = Bench(chain())
    bench.submit(app("hers", (90, 0)))
    bench.submit(app("his", (90, 0)), owner="bob")
    assert "hers" not in str(bench.status("bob")) + str(notices(bench, "bob"))
    assert "his" in str(bench.status("bob"))


def test_a_flood_of_requests_is_refused_and_spares_other_owners():
    bench = Bench(chain())
    replies = [bench.status("ada") for _ in range(310)]
    assert all(reply["ok"] for reply in replies[:300])
    assert "at most 10 a second" in replies[-1]["error"]
    assert bench.status("bob")["ok"]
    bench.wait(1)
    assert bench.status("ada")["ok"]
