from dataclasses import replace

import pytest

from coordinator.core.catalogue import DECLINED_BUNDLES_KEPT
from coordinator.network.model import Network
from coordinator.planning.rules import Rules
from coordinator.requests import api
from emulation.runs.batch import TIMING, run_scenario
from emulation.scenarios.generator import random_scenario
from tests.support.bench import Bench
from tests.support.builders import app, bundle_of, chain, node

HOUR_S = 3600
RULES = Rules(policy="foresight", horizon_s=100 * HOUR_S)
GREEDY = app("greedy", (90, 0), power_w=2, lifetime_s=2 * HOUR_S)


def busy_bench(rules=RULES):
    """Light requests come hourly for a battery that cannot serve them all."""
    bench = Bench(chain(), rules=rules, timing=TIMING)
    for number in range(12):
        bench.submit(app(f"light{number}", (90, 0), lifetime_s=HOUR_S))
        bench.wait(HOUR_S)
    return bench


def override(bench, name, owner="operator", request_id="please"):
    return bench.send(api.Admit(id=request_id, app=name), owner)


def decisions(scenario, rules):
    events = []
    run_scenario(scenario, rules, events.append)
    kinds = ("admit", "reject", "replan")
    return [event | {"solve_s": 0} for event in events if event["event"] in kinds]


def test_cutting_a_scenario_short_changes_no_earlier_decision():
    scenario, rules = random_scenario(7, apps=60), replace(RULES, horizon_s=600 * HOUR_S)
    whole = decisions(scenario, rules)
    cut_s = scenario.apps[40].arrival_s
    earlier = [event for event in whole if event["t"] < cut_s]
    assert {"declined", "infeasible", "feasible"} <= {event["status"] for event in earlier}
    short = decisions(replace(scenario, apps=scenario.apps[:40]), rules)
    assert [event for event in short if event["t"] < cut_s] == earlier


def test_a_request_worth_many_others_is_declined_and_says_why():
    bench = busy_bench()
    assert {event["app"] for event in bench.happened("admit")} >= {"light0", "light11"}
    view = bench.submit(GREEDY)["app"]
    assert (view["state"], view["reason"]) == ("rejected", "declined")
    assert "energy that it needs from c" in view["detail"]
    assert bench.happened("reject")[-1]["status"] == "declined"


@pytest.mark.parametrize(
    "rules", [Rules(), replace(RULES, horizon_s=14 * HOUR_S)], ids=["mixed", "near the horizon"]
)
def test_the_same_request_is_admitted_when_nothing_is_being_saved_for(rules):
    assert busy_bench(rules).submit(GREEDY)["app"]["state"] == "running"


def test_what_does_not_fit_is_infeasible_and_not_declined():
    bench = busy_bench()
    assert bench.submit(replace(GREEDY, power_w=20))["app"]["reason"] == "energy"
    assert "no declined application" in override(bench, "greedy")["error"]


def test_the_operator_overrides_even_after_a_restart_and_nobody_else_can():
    bench = busy_bench()
    bench.submit(GREEDY)
    bench.fault("coordinator-restart")
    assert "only the operator" in override(bench, "greedy", owner="ada")["error"]
    assert "'greedy'" in override(bench, "gredy")["error"]
    for _ in range(2):
        view = override(bench, "greedy")["app"]
        assert (view["state"], view["owner"]) == ("running", "ada")
    assert bench.running() == {"c": ["greedy"]}
    assert [event["app"] for event in bench.happened("admit")].count("greedy") == 1


def test_only_the_latest_declined_bundles_are_kept(tmp_path):
    bench = busy_bench()
    for number in range(DECLINED_BUNDLES_KEPT + 1):
        bundle = bundle_of(tmp_path, f"def run(frames):\n    yield {number}\n")
        assert bench.submit(replace(GREEDY, id=f"g{number}"), bundle)["app"]["reason"] == "declined"
    assert len(bench.store.load().bundles) == DECLINED_BUNDLES_KEPT
    assert "no longer kept" in override(bench, "g0")["error"]
    assert override(bench, "g1")["app"]["state"] == "running"


def test_a_restart_does_not_renew_the_horizon():
    bench = busy_bench(replace(RULES, horizon_s=50 * HOUR_S))
    bench.wait(36 * HOUR_S)
    bench.fault("coordinator-restart")
    assert bench.submit(GREEDY)["app"]["state"] == "running"


def test_an_ending_frees_air_that_then_spares_a_low_battery():
    slow = {"bandwidth_bps": 40_000, "sensing_range_m": 20}
    near, far = node("near", 30, energy_j=9000, **slow), node("far", 60, **slow)
    network = Network(nodes=(node("sink", 0, **slow), near, far, node("side", 0, 30, **slow)))
    bench = Bench(network, rules=RULES)
    bench.submit(app("long", (45, 0)))
    assert bench.running() == {"far": ["long"]}
    bench.submit(app("brief", (0, 40), lifetime_s=60, rate_bps=20_000))
    assert bench.running() == {"near": ["long"], "side": ["brief"]}
    bench.wait(60)
    assert bench.running() == {"far": ["long"]}
    assert [event["cause"] for event in bench.happened("replan")] == ["rebalance"]


@pytest.mark.parametrize("solver", ["fast", "paper"])
def test_no_admitted_application_is_dropped(solver):
    scenario = random_scenario(5, nodes=12, apps=12)
    summary = run_scenario(scenario, replace(RULES, solver=solver))
    assert summary["completed"] == summary["admitted"] > 0
    assert summary["suspensions"] == 0


@pytest.mark.parametrize(
    "network",
    [Network(nodes=(node("sink", 0),)), chain(energy_j=0), chain(idle_w=1.25, sleep_w=0.25)],
    ids=["one sink", "flat batteries", "idle draw"],
)
def test_what_a_sink_can_host_is_never_declined(network):
    bench = Bench(network, rules=RULES, timing=TIMING)
    for number in range(6):
        bench.submit(app(f"nowhere{number}", (500, 500)))
        assert bench.submit(app(f"here{number}", (0, 0), power_w=50))["app"]["state"] == "running"
