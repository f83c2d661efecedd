import json
import math
import random
from dataclasses import replace
from typing import get_args

import pytest

from coordinator.planning.rules import Airtime, Rules
from emulation.cli import main
from emulation.experiments.ceiling.search import ceiling
from emulation.runs.batch import run_scenario
from emulation.scenarios.faults import Fault
from emulation.scenarios.scenario import Arrival, Scenario
from tests.coordinator.planning.test_against_enumeration import tiny_app, tiny_network
from tests.emulation.experiments.clairvoyant import most_admitted
from tests.support import needs
from tests.support.builders import node

LIFETIME_S = 18_000
SENDING_W = 12_000 * (50e-9 + 1.3e-15 * 30**4)
TASK_J = (0.2 + SENDING_W) * LIFETIME_S


def one_camera(apart_s, camera=(), demands=(), count=30):
    """Only the camera sees the point, and it is 30 m from the sink."""
    nodes = node("sink", 0), node("camera", 30, **{"energy_j": 1e9, "mips": 1e6} | dict(camera))
    apps = (
        Arrival(id=f"a{n}", arrival_s=n * apart_s, **{"points": ((30, 0),)} | dict(demands))
        for n in range(count)
    )
    return Scenario(nodes=nodes, apps=tuple(apps))


@pytest.mark.parametrize(
    ("scenario", "rules", "expected"),
    [
        (one_camera(LIFETIME_S), {}, 30),
        (one_camera(LIFETIME_S, {"energy_j": 32_400}), {}, 32_400 / TASK_J),
        (one_camera(LIFETIME_S, {"energy_j": 32_400, "reserve_j": 2400}), {}, 30_000 / TASK_J),
        (one_camera(LIFETIME_S, {"energy_j": 1e5, "idle_w": 1}), {}, 1e5 / (TASK_J + LIFETIME_S)),
        (one_camera(LIFETIME_S, {"energy_j": 0}), {}, 0),
        (one_camera(0), {}, 20),
        (one_camera(0), {"airtime": "used-links"}, 20),
        (one_camera(0), {"airtime_margin": 0.5}, 10),
        (one_camera(0, {"bandwidth_bps": 24_000}), {}, 2),
        (one_camera(0, {"bandwidth_bps": 11_999}), {}, 0),
        (one_camera(0, {"mips": 300}, {"mips": 100}), {}, 3),
        (one_camera(0, {"memory_kb": 4 * 842}), {}, 4),
        (one_camera(0, {"memory_kb": 841}), {}, 0),
        (one_camera(0, demands={"points": ((99, 99),)}), {}, 0),
        (one_camera(0, demands={"points": ((30, 0),) * 2}), {}, 0),
        (one_camera(0, demands={"points": ((30, 0),) * 3}), {}, 0),
        (one_camera(0, demands={"points": ((30, 0),) * 2, "max_points_per_node": 2}), {}, 10),
        (one_camera(0, {"y": 99}, {"points": ((30, 99),)}), {}, 0),
        (one_camera(0, {"y": 99}, {"points": ((0, 0),), "mips": 1}), {}, 30),
        (one_camera(0, count=0), {}, 0),
    ],
)
def test_cases_worked_by_hand(scenario, rules, expected):
    assert ceiling(scenario, Rules(**rules), gap=0.001).bound == pytest.approx(expected, abs=0.006)


@pytest.mark.parametrize(("airtime", "expected"), [("all-links", 20), ("used-links", 40)])
def test_an_idle_link_joins_two_channels_only_under_all_links(airtime, expected):
    places = {"west": 0, "a": 10, "b": 40, "east": 50}
    nodes = tuple(node(n, x, sink=x in (0, 50), sensing_range_m=1) for n, x in places.items())
    light = {"arrival_s": 0, "mips": 1, "power_w": 0}
    apps = tuple(Arrival(id=f"a{n}", points=((10 + n % 2 * 30, 0),), **light) for n in range(50))
    found = ceiling(Scenario(nodes=nodes, apps=apps), Rules(airtime=airtime), gap=0.001)
    assert found.bound == expected


def tiny_scenario(seed, nodes, apps):
    """Unlike nodes and applications, often with idle draw, reserves and costs."""
    rng = random.Random(seed)
    network = tiny_network(rng)
    arrivals = (
        Arrival(arrival_s=3000 * n, **vars(tiny_app(rng, f"a{n}", rng.choice([1, 1, 2]))))
        for n in range(apps)
    )
    return Scenario(nodes=network.nodes[:nodes], costs=network.costs, apps=tuple(arrivals))


@pytest.mark.parametrize("airtime", get_args(Airtime))
def test_no_choice_of_applications_and_plans_passes_it(airtime):
    met = 0
    for seed in range(40):
        scenario = tiny_scenario(seed, nodes=4, apps=4)
        best = most_admitted(scenario, airtime)
        found = ceiling(scenario, Rules(airtime=airtime), gap=0.02)
        assert best <= found.bound, seed
        met += 0 < best == math.floor(found.bound) < len(scenario.apps)
    assert met >= 10, "the bound should often be met while it binds"


@pytest.mark.parametrize("airtime", get_args(Airtime))
def test_no_run_passes_it(airtime):
    close = 0
    for seed in range(10):
        scenario, rules = tiny_scenario(seed, nodes=5, apps=10), Rules(airtime=airtime)
        admitted, found = run_scenario(scenario, rules)["admitted"], ceiling(scenario, rules)
        assert admitted <= found.bound, seed
        close += 0 < admitted > found.bound - 2 and found.bound < len(scenario.apps)
    assert close >= 2, "some runs should come close to a bound that binds"


def test_it_holds_when_a_fault_refills_a_battery():
    scenario = one_camera(LIFETIME_S, {"energy_j": 4000}, count=4)
    refill = Fault(t_s=LIFETIME_S + 100, kind="battery-drop", node="camera", energy_j=32_400)
    refilled = replace(scenario, faults=(refill,))
    admitted = run_scenario(refilled, Rules())["admitted"]
    assert ceiling(scenario, Rules()).bound < admitted <= ceiling(refilled, Rules()).bound


def test_a_fault_before_every_arrival_leaves_only_the_count():
    scenario = replace(one_camera(0), faults=(Fault(t_s=0, kind="coordinator-restart"),))
    assert ceiling(scenario, Rules()).bound == 30


@pytest.mark.parametrize(
    ("name", "optimum"), [("paper-1", 128.5), ("paper-2", 150.0), ("paper-3", 160.6)]
)
def test_it_brackets_the_optimum_of_an_independent_lp(name, optimum, capsys):
    path = needs.reference(f"scenarios/{name}.json")
    assert main(["bound", str(path), "--gap", "1", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["bound"] - found["gap"] - 0.05 <= optimum <= found["bound"] + 0.05
    assert found["gap"] <= 1.02
