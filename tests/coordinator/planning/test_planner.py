from dataclasses import replace
from typing import get_args

import pytest

from coordinator.network.model import Network
from coordinator.planning.check import violations
from coordinator.planning.paper import model
from coordinator.planning.paper import model as paper_model
from coordinator.planning.plan import Plan
from coordinator.planning.planner import decide
from coordinator.planning.rules import PolicyName, Solver
from emulation.scenarios.generator import random_scenario
from tests.support.builders import app, chain, fork, node, problem

AT_C = app("x", (90, 0))
VIA_CHAIN = {"c": "b", "b": "a", "a": "sink"}


@pytest.mark.parametrize(
    ("asked", "cause", "words"),
    [
        (problem(chain(), app("x", (200, 0))), "coverage", "The nearest, c, is 110.0 m away"),
        (problem(chain(), AT_C, offline=["c"]), "coverage", "is out of service: c"),
        (problem(chain(), app("x", (90, 0), (91, 0))), "coverage", "c would sense 2 points of x"),
        (problem(chain(), AT_C, offline=["a"]), "route", "from the nodes that cover point 0"),
        (problem(chain(energy_j=3000), AT_C), "energy", "battery of c would be 631.0 J short"),
        (problem(chain(reserve_j=40_000), AT_C), "energy", "even asleep: a, b, c"),
        (problem(chain(bandwidth_bps=30_000), AT_C), "airtime", "would be 120.0% busy"),
        (
            problem(chain(memory_kb=500), AT_C),
            "memory",
            "c would need 842 kB of memory and has 500",
        ),
        (problem(chain(mips=50), AT_C), "mips", "c would need 69.23 MIPS and has 50"),
    ],
)
@pytest.mark.parametrize("solver", get_args(Solver))
def test_a_rejection_names_its_cause(asked, cause, words, solver):
    decision = decide(replace(asked, rules=replace(asked.rules, solver=solver)))
    assert (decision.status, decision.plan, decision.reason.cause) == ("infeasible", None, cause)
    assert words in decision.reason.detail


def test_a_time_limit_is_not_infeasibility():
    scenario = random_scenario(4)
    apps = [arrival.app for arrival in scenario.apps[:2]]
    assert decide(problem(scenario.network, *apps, policy="only-restrictions")).plan
    assert (
        decide(problem(scenario.network, *apps, solver="paper", time_limit_s=1e-9)).status
        == "timeout"
    )


def test_a_network_too_dense_to_write_out_is_not_infeasibility(monkeypatch):
    monkeypatch.setattr(paper_model, "MOST_AIRTIME_TERMS", 5)
    decision = decide(problem(chain(), AT_C, solver="paper"))
    assert decision.status == "timeout"
    assert "Use the fast solver" in decision.reason.detail


def test_a_bad_plan_from_the_solver_is_never_used(monkeypatch):
    monkeypatch.setattr(model.PaperModel, "plan", lambda _: Plan({"x": ("c",)}, {"c": "b"}))
    decision = decide(problem(chain(), AT_C, solver="paper"))
    assert (decision.status, decision.plan) == ("timeout", None)
    assert "data from c does not reach a sink" in decision.reason.detail


def test_a_running_task_moves_to_make_room():
    current = Plan({"old": ("left",)}, {"left": "relay", "relay": "sink"})
    asked = problem(fork(mips=100), app("old", (60, 0)), app("new", (60, 15)), current=current)
    assert decide(asked).plan.hosts == {"old": ("right",), "new": ("left",)}


def test_an_unused_link_counts_only_under_all_links():
    """The two streams do not disturb each other, but both disturb the long link between them."""
    slow = {"bandwidth_bps": 20_000, "sensing_range_m": 1}
    nodes = (node("sink", 0, **slow), node("a", 5, **slow), node("b", 35, **slow))
    network = Network(nodes=(*nodes, node("far", 40, sink=True, **slow)))
    both = app("x", (5, 0), (35, 0))
    assert decide(problem(network, both)).reason.cause == "airtime"
    assert decide(problem(network, both, airtime="used-links")).plan


def test_a_site_of_one_sink_needs_no_routes():
    asked = problem(Network(nodes=(node("sink", 0, energy_j=0),)), app("x", (1, 1)))
    assert decide(asked).plan == Plan({"x": ("sink",)}, {})


def test_a_point_with_a_height_is_measured_in_three_dimensions():
    network = Network(nodes=(node("sink", 0, z=20),))
    assert decide(problem(network, app("x", (0, 0)))).plan
    assert decide(problem(network, app("x", (0, 0, 0)))).reason.cause == "coverage"


@pytest.mark.parametrize(
    ("plan", "words"),
    [
        (Plan(), "exactly one host"),
        (Plan({"x": ("b",)}, {"b": "a", "a": "sink"}), "b cannot sense point 0"),
        (Plan({"x": ("c",)}, {"c": "sink"}), "c cannot send to sink"),
        (Plan({"x": ("c",)}, {"c": "b", "b": "c"}), "does not reach a sink"),
        (Plan({"x": ("c",)}, VIA_CHAIN | {"spare": "a"}), "spare has a route and nothing to send"),
    ],
)
def test_the_recheck_finds_a_plan_of_the_wrong_shape(plan, words):
    asked = problem(replace(chain(), nodes=(*chain().nodes, node("spare", 30, 20))), AT_C)
    assert violations(asked, Plan({"x": ("c",)}, VIA_CHAIN)) == []
    assert words in violations(asked, plan)[0].text


@pytest.mark.parametrize("policy", get_args(PolicyName))
def test_nothing_to_place_is_the_empty_plan(policy):
    assert decide(problem(chain(), policy=policy)).plan == Plan()
