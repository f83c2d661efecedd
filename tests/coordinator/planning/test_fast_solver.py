"""The fast solver and its model, against the paper's, on seeded networks of awkward parts."""

import math
import random
from collections import Counter
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import get_args

import numpy as np
import pytest

from common.physics import Costs
from common.schema import LARGEST_NUMBER
from coordinator.network.model import Network
from coordinator.planning import accounting, diagnosis
from coordinator.planning.check import violations
from coordinator.planning.fast import air_rows, compiling, loads, prover
from coordinator.planning.fast.encoding import Encoding
from coordinator.planning.fast.flow_model import FlowModel
from coordinator.planning.fast.searcher import Searcher
from coordinator.planning.paper import solver as paper_solver
from coordinator.planning.plan import Plan
from coordinator.planning.planner import decide
from coordinator.planning.problem import NodeState
from coordinator.planning.rules import Airtime
from coordinator.planning.topology import Topology
from emulation.runs.batch import run_scenario
from emulation.scenarios.generator import random_scenario
from tests.coordinator.planning.test_distances import partly_surveyed
from tests.support.builders import app, chain, fork, node, problem

POLICIES = ["mixed", "total", "max-min", "only-restrictions"]
SEEDS = 6


def awkward_network(rng):
    boards = {"idle_w": 0.1, "sleep_w": 0.02, "reserve_j": 20} if rng.random() < 0.3 else {}
    places = [(0, 15), (90, 15)]
    while len(places) < 9:
        twin = rng.random() < 0.2
        places.append(rng.choice(places) if twin else (rng.uniform(5, 85), rng.uniform(0, 30)))
    nodes = tuple(
        node(
            f"n{number}",
            *place,
            sink=number < 2,
            sensing_range_m=12 if number < 2 else rng.choice([25, 40]),
            energy_j=rng.choice([25, 60, 700, 4000, 9000, 32_400, 32_400]),
            bandwidth_bps=rng.choice([70_000, 141_000, 250_000]),
            mips=rng.choice([150, 720]),
            memory_kb=rng.choice([2048, 262_144]),
            **boards,
        )
        for number, place in enumerate(places)
    )
    costs = Costs(activation_j=rng.choice([0, 10, 1000]), move_j=rng.choice([0, 10, 1000]))
    return Network(nodes=nodes, costs=costs)


def awkward_app(rng, name):
    return app(
        name,
        *((rng.uniform(0, 90), rng.uniform(0, 30)) for _ in range(rng.randint(1, 3))),
        lifetime_s=rng.uniform(600, 20_000),
        rate_bps=rng.choice([7000, 21_000, 30_000.5, 56_000]),
        power_w=rng.choice([0, 0.2, 0.35]),
        mips=rng.choice([5, 69.23]),
        max_points_per_node=rng.choice([1, 2]),
    )


@cache
def cases(policy, airtime):
    """Each state follows from the paper solver's last plan, and comes with its answer."""
    found = []
    for seed in range(SEEDS):
        rng = random.Random(f"{policy} {airtime} {seed}")
        network, running, plan = awkward_network(rng), [], Plan()
        rules = {"policy": policy, "airtime": airtime, "airtime_margin": rng.choice([0, 0.3])}
        for number in range(5):
            apps = [*running, awkward_app(rng, f"a{number}")]
            asked = problem(network, *apps, current=plan, **rules)
            if not diagnosis.unservable_point(asked):
                found.append((asked, answer := paper_solver.best_plan(asked)))
                assert answer.status in ("optimal", "infeasible")
                if answer.plan:
                    running, plan = apps, answer.plan
    return found


def objective_j(asked, plan):
    left_j = accounting.residuals_j(asked, plan).values()
    lowest, mean = min(left_j), sum(left_j) / len(left_j)
    return {"mixed": lowest + mean, "total": mean, "max-min": lowest}.get(asked.rules.policy, 0)


@pytest.mark.parametrize("airtime", get_args(Airtime))
@pytest.mark.parametrize("policy", POLICIES)
def test_it_gives_the_papers_verdicts_and_its_model_the_papers_optimum(policy, airtime):
    shortfalls_j, moves = [], Counter()
    for asked, theirs in cases(policy, airtime):
        ours = decide(asked)
        model_is_exact(asked, theirs)
        assert (ours.status == "infeasible") == (theirs.status == "infeasible")
        if theirs.plan:
            assert violations(asked, ours.plan) == []
            shortfalls_j.append(objective_j(asked, theirs.plan) - objective_j(asked, ours.plan))
            assert shortfalls_j[-1] <= (1 if ours.status == "optimal" else 100)
            moves.update(
                ours=len(ours.plan.moves_since(asked.current)),
                theirs=len(theirs.plan.moves_since(asked.current)),
            )
            no_relaxation_excludes(asked, theirs.plan)
    assert 5 <= len(shortfalls_j) <= len(cases(policy, airtime)) - 3, "both verdicts are common"
    assert np.mean(shortfalls_j) <= 5
    assert moves["ours"] <= moves["theirs"]


def model_is_exact(asked, theirs):
    encoding = Encoding(asked)
    nodes = encoding.instance.nodes
    model = FlowModel(encoding, np.ones(len(nodes), dtype=bool), 0, one_hop=True)
    model.count_spending()
    model.count_lowest()
    least = model.matrix.branch(lambda: True, mip_abs_gap=0.01).bound
    if theirs.plan:
        unspent = (
            nodes["budget_j"][nodes["battery"]] * nodes["joule_cost"][nodes["battery"]]
        ).sum()
        assert unspent - least == pytest.approx(objective_j(asked, theirs.plan), abs=1.1)
    else:
        assert least == math.inf


def no_relaxation_excludes(asked, plan):
    encoding, rng = Encoding(asked), np.random.default_rng(0)
    floor_j = min(accounting.residuals_j(asked, plan).values())
    for share in (0.5, 0.8, 1):
        region = rng.random(len(encoding.index)) < share
        assert FlowModel(encoding, region, floor_j, one_hop=False).matrix.relax().bound == 0


def test_highs_finds_the_plans_that_the_search_misses(monkeypatch):
    """With no rounds, a search only places each task once, greedily."""
    for name in ("BRIEF", "LONG", "LONGEST"):
        monkeypatch.setattr(prover, name, (0, 0))
    monkeypatch.setattr("coordinator.planning.fast.solver.BRIEF", (0, 0))
    current = Plan({"old": ("left",)}, {"left": "relay", "relay": "sink"})
    asked = problem(fork(mips=100), app("old", (60, 0)), app("new", (60, 15)), current=current)
    assert decide(asked).plan.hosts == {"old": ("right",), "new": ("left",)}
    assert decide(asked, seconds_left=lambda: 0).status == "timeout"


@pytest.mark.parametrize("surveyed", [False, True])
def test_the_compiled_conflicts_are_the_topologys(surveyed):
    network = partly_surveyed(1, 20) if surveyed else awkward_network(random.Random(1))
    asked = problem(network, app("x", (0, 15)))
    instance, topology = Encoding(asked).instance, asked.topology
    instance = instance._replace(links=instance.links.view(np.recarray))
    for link in topology.links:
        ours = [loads.conflict(instance, link.index, other.index) for other in topology.links]
        assert ours == topology.conflicts(link).tolist()


def test_the_kept_rows_hold_every_row_and_the_cliques_are_cliques():
    topology = Topology(random_scenario(3, apps=0).network)
    rows = [set(np.flatnonzero(topology.conflicts(link))) for link in topology.links]
    kept = [set(members) for members in air_rows.maximal_rows(topology).members]
    assert all(any(row <= each for each in kept) for row in rows)
    assert all(each in rows and not any(each < row for row in rows) for each in kept)
    for clique in air_rows.clique_rows(topology).members:
        assert all(set(clique) <= rows[link] for link in clique)


def test_a_site_too_dense_to_list_its_rows_gains_them_as_they_break(monkeypatch):
    scenario = random_scenario(1, apps=25)
    complete = run_scenario(scenario, problem(scenario.network).rules)
    monkeypatch.setattr(air_rows, "MOST_PAIRS_COMPARED", 0)
    air_rows.maximal_rows.cache_clear()
    try:
        lazy = run_scenario(scenario, problem(scenario.network).rules)
    finally:
        air_rows.maximal_rows.cache_clear()
    assert lazy["admitted"] == complete["admitted"] < 25
    assert lazy["suspensions"] == 0


def test_a_region_of_a_large_site_proves_a_rejection(monkeypatch):
    sizes = []

    def spy(encoding, region, *args, **options):
        sizes.append(region.sum())
        return FlowModel(encoding, region, *args, **options)

    monkeypatch.setattr(prover, "FlowModel", spy)
    network = random_scenario(1, nodes=200, apps=0).network
    asked = problem(network)
    unseen_by_sinks = next(
        each.position
        for each in network.nodes
        if not asked.topology.sinks.intersection(asked.topology.covering(each.position))
    )
    decision = decide(problem(network, app("heavy", unseen_by_sinks, rate_bps=260_000)))
    assert (decision.status, decision.reason.cause) == ("infeasible", "airtime")
    assert sizes == [56]


def test_a_task_stays_on_its_sink_when_another_would_do_as_well():
    sinks = [node(name, x, sink=True) for name, x in (("one", 0), ("two", 5))]
    for host in ("one", "two"):
        asked = problem(
            Network(nodes=tuple(sinks)),
            app("old", (2, 0)),
            app("new", (2, 0)),
            current=Plan({"old": (host,)}),
        )
        assert decide(asked).plan.hosts["old"] == (host,)


@pytest.mark.parametrize("policy", ["mixed", "total"])
def test_tasks_gather_on_one_node_where_being_awake_is_dear(policy, monkeypatch):
    """The hub and its relay cost one task more than its own node, and all three tasks less."""
    monkeypatch.delattr(prover, "FlowModel")
    board = {"energy_j": 360_000, "idle_w": 1.25, "sleep_w": 0.3}
    places = {"a": (20, 15), "b": (30, 0), "c": (20, -15)}
    nodes = [node(name, *place, **board) for name, place in places.items()]
    nodes += [node("hub", -60, sensing_range_m=100, **board), node("relay", -30, **board)]
    poorest = node("poorest", 0, 30, **board | {"energy_j": 100_000})
    asked = problem(
        Network(nodes=(node("sink", 0), poorest, *nodes)),
        *(app(name, place) for name, place in places.items()),
        app("new", (0, 0)),
        current=Plan({name: (name,) for name in places}, dict.fromkeys(places, "sink")),
        policy=policy,
    )
    assert decide(asked).plan.routes == {"hub": "relay", "relay": "sink"}
    monkeypatch.setattr(Searcher, "regroup", lambda _, found: found)
    assert decide(asked).plan.routes == asked.current.routes


def test_a_battery_can_be_spent_to_exactly_nothing():
    asked = problem(chain(), app("x", (90, 0)))
    needed_j = 32_400 - accounting.residuals_j(asked, decide(asked).plan)["c"]
    for energy_j, status in ((needed_j, "feasible"), (needed_j - 0.1, "infeasible")):
        tight = replace(asked, nodes={**asked.nodes, "c": NodeState(energy_j)})
        assert decide(tight).status == status


def test_a_seed_fixes_the_plans_whatever_was_solved_before():
    def plans(scenario_seed, seed):
        scenario, events = random_scenario(scenario_seed, apps=15), []
        run_scenario(scenario, problem(scenario.network, seed=seed).rules, events.append)
        return [{key: event[key] for key in event if key != "solve_s"} for event in events]

    first = plans(2, seed=0)
    assert plans(2, seed=1) != first
    assert plans(2, seed=0) == first


def test_the_caches_name_covers_every_compiled_file():
    files = Path(compiling.__file__).parent.glob("*.py")
    decorated = {path.stem for path in files if "\n@compiled\n" in path.read_text()}
    assert decorated
    assert decorated <= set(compiling.COMPILED_MODULES)


def test_the_largest_and_smallest_demands_get_a_verdict():
    rng, verdicts = random.Random(0), Counter()
    for _ in range(150):
        extreme = {
            "rate_bps": rng.choice([1, 12_000, 1e9]),
            "lifetime_s": rng.choice([0.001, 18_000, 1e9]),
            "power_w": rng.choice([0, 0.2, LARGEST_NUMBER]),
            "mips": rng.choice([0, 5, LARGEST_NUMBER]),
        }
        network = fork(energy_j=rng.choice([0, 32_400, LARGEST_NUMBER]), bandwidth_bps=1e12)
        asked = problem(network, app("usual", (60, 0)), app("odd", (60, 0), **extreme))
        decision = decide(asked)
        verdicts[bool(decision.plan)] += 1
        assert decision.status != "timeout", extreme
        assert not decision.plan or violations(asked, decision.plan) == []
    assert min(verdicts[True], verdicts[False]) > 10
