from dataclasses import replace

import numpy as np
import pytest

from coordinator.core.catalogue import DECLINED_BUNDLES_KEPT
from coordinator.network.model import Network
from coordinator.planning.outlook import Outlook
from coordinator.planning.planner import decide
from coordinator.planning.problem import NodeState, Problem
from coordinator.planning.rules import Rules
from coordinator.planning.topology import topology_of
from coordinator.requests import api
from emulation.runs.batch import TIMING, run_scenario
from emulation.scenarios.boards import on_boards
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


def tight_air_bench(rules):
    """The long task must come nearer to the sink if the brief one is to have any air."""
    slow = {"bandwidth_bps": 40_000, "sensing_range_m": 20}
    near, far = node("near", 30, energy_j=9000, **slow), node("far", 60, **slow)
    network = Network(nodes=(node("sink", 0, **slow), near, far, node("side", 0, 30, **slow)))
    bench = Bench(network, rules=rules)
    bench.submit(app("long", (45, 0)))
    assert bench.running() == {"far": ["long"]}
    return bench, bench.submit(app("brief", (0, 40), lifetime_s=60, rate_bps=20_000))["app"]


def test_an_arrival_is_declined_if_the_moves_that_it_needs_cost_too_much():
    bench, view = tight_air_bench(replace(RULES, move_price=2))
    assert view["reason"] == "declined"
    assert "only by moving 1 running task" in view["detail"]
    assert override(bench, "brief")["app"]["state"] == "running"


def test_an_ending_frees_air_that_then_spares_a_low_battery():
    bench, _ = tight_air_bench(RULES)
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


def test_a_higher_move_price_gives_fewer_moves():
    scenario = random_scenario(2, apps=16)
    free, dear = (run_scenario(scenario, replace(RULES, move_price=each)) for each in (0, 2))
    assert free["moves"] > dear["moves"] == 0
    assert free["admitted"] > dear["admitted"] > 0


def arrival(network, requests, span_s=10 * HOUR_S, prices=None, **energies_j):
    """The last of these requests, at an empty site."""
    nodes = {
        n.id: NodeState(energies_j.get(n.id, n.energy_j), n.idle_w, n.sleep_w)
        for n in network.nodes
    }
    outlook = Outlook(tuple(requests), span_s, prices=prices, appraise=True)
    apps = {requests[-1].id: requests[-1]}
    return Problem(topology_of(network), nodes, apps, rules=RULES, outlook=outlook)


def test_a_relay_that_others_depend_on_is_dearest_where_waking_costs():
    board = {"idle_w": 1.25, "sleep_w": 0.3, "energy_j": 324_000, "sensing_range_m": 10}
    places = {"relay": (30, 0), "left": (55, 20), "right": (55, -20), "aside": (-30, 0)}
    others = (node(name, *place, **board) for name, place in places.items())
    network = Network(nodes=(node("sink", 0), *others))
    requests = [app(f"a{n}", places[name]) for n, name in enumerate(["left", "right", "aside"] * 9)]
    prices = decide(arrival(network, requests, span_s=100 * HOUR_S)).prices
    by_node = dict(zip(prices.topology.nodes, prices.per_joule, strict=True))
    assert by_node.pop("relay") > 2 * max(by_node.values())


@pytest.mark.parametrize(("sleep_w", "host"), [(0, "full"), (0.3, "half")])
def test_batteries_that_sleep_drains_are_finished_one_at_a_time(sleep_w, host):
    board = {"idle_w": 1.25, "sleep_w": sleep_w, "energy_j": 324_000}
    nodes = (node("sink", 0), node("full", 30, 1, **board), node("half", 30, -1, **board))
    problem = arrival(Network(nodes=nodes), [app("a", (32, 0))], span_s=0, half=200_000)
    assert decide(replace(problem, outlook=Outlook())).plan.hosts == {"a": (host,)}


def test_a_task_near_its_end_uses_up_a_battery_that_is_too_low_for_a_whole_one():
    network = Network(nodes=(node("sink", 0), node("full", 30, 1), node("scrap", 30, -1)))
    usual = [app(f"a{n}", (32, 0)) for n in range(5)]
    brief = app("brief", (32, 0), lifetime_s=HOUR_S)
    problem = arrival(network, [*usual, brief], span_s=500 * HOUR_S, scrap=2000)
    assert decide(problem).plan.hosts == {"brief": ("scrap",)}


def test_a_long_request_after_brief_trials_is_not_declined_on_a_site_with_room():
    trials = [app(f"try{n}", (90, 0), lifetime_s=60) for n in range(20)]
    month = app("month", (90, 0), lifetime_s=720 * HOUR_S)
    assert decide(arrival(chain(energy_j=10**6), [*trials, month])).plan


def test_a_first_burst_of_requests_is_not_declined():
    burst = [app(f"a{n}", (90, 0), lifetime_s=HOUR_S) for n in range(30)]
    greedy = replace(GREEDY, lifetime_s=HOUR_S, power_w=4)
    assert decide(arrival(chain(), [*burst, greedy], span_s=2 * HOUR_S)).status == "declined"
    assert decide(arrival(chain(), [*burst, greedy], span_s=60)).plan


@pytest.mark.parametrize(
    "odd",
    [
        {"lifetime_s": 10**9, "power_w": 10**6, "rate_bps": 10**9, "mips": 10**9},
        {"lifetime_s": 0.001, "power_w": 0, "rate_bps": 1, "memory_kb": 0, "mips": 0},
        {"points": ((90, 0),) * 64},
        {"points": ((5000, 0),), "needs": ("numpy",)},
    ],
)
@pytest.mark.filterwarnings("error")
def test_one_odd_request_hardly_moves_the_prices(odd):
    usual = [app(f"a{n}", (90, 0), lifetime_s=HOUR_S) for n in range(40)]
    plain, swayed = (
        decide(arrival(chain(), [first, *usual])).prices.per_joule.max()
        for first in (usual[0], replace(usual[0], **odd))
    )
    assert plain / 3 < swayed < plain * 3


def test_pricing_takes_no_time_that_a_decision_lacks():
    problem = arrival(chain(), [app("a", (90, 0))])
    assert decide(problem, lambda: 0).prices.rounds == 0 < decide(problem).prices.rounds


def test_a_site_too_large_to_price_at_once_is_priced_over_several_arrivals():
    scenario = on_boards(random_scenario(1, nodes=450, apps=30), "real")
    requests = [each.app for each in scenario.apps]
    first = decide(arrival(scenario.network, requests, span_s=HOUR_S)).prices
    second = decide(arrival(scenario.network, requests, span_s=HOUR_S + 1, prices=first)).prices
    assert 0 < first.rounds < second.rounds < 50
    batteries = second.per_joule[second.per_joule > 0]
    assert np.isfinite(batteries).all()
    assert batteries.max() > 3 * batteries.min()
