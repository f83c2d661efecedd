import random
from dataclasses import replace
from typing import get_args

import pytest
from matplotlib.path import Path

from common.view import in_picture
from coordinator.network import coverage
from coordinator.network.model import Network
from coordinator.planning.planner import decide
from coordinator.planning.rules import Rules, Solver
from emulation.experiments.ceiling.search import ceiling
from emulation.scenarios.generator import random_scenario
from emulation.scenarios.scenario import Arrival, Scenario
from emulation.world.poses import pinhole_view, view_for
from tests.support.builders import app, node, problem

EASTWARD = {
    "sector": {"heading_deg": 90, "fov_deg": 60},
    "view": {"view": pinhole_view((30, 0, 3), 90, 25, 60)},
    "view over sector": {
        "view": pinhole_view((30, 0, 3), 90, 25, 60),
        "heading_deg": 270,
        "fov_deg": 60,
    },
}
AHEAD, BEHIND = (36, 0), (24, 0)


@pytest.fixture(params=EASTWARD)
def network(request):
    return Network(nodes=(node("sink", 0), node("eye", 30, **EASTWARD[request.param])))


@pytest.mark.parametrize("solver", get_args(Solver))
def test_a_solver_uses_a_camera_only_where_it_faces(network, solver):
    assert decide(problem(network, app("x", AHEAD), solver=solver)).plan
    reason = decide(problem(network, app("x", BEHIND), solver=solver)).reason
    assert reason.cause == "coverage"
    assert "eye, is 6.0 m away, but" in reason.detail


@pytest.mark.parametrize("solver", get_args(Solver))
def test_a_dearer_camera_is_chosen_if_it_alone_faces_the_point(solver):
    sink = node("sink", 0, sensing_range_m=40, heading_deg=270, fov_deg=90)
    network = Network(nodes=(sink, node("eye", 30, heading_deg=-90, fov_deg=20)))
    assert decide(problem(network, app("x", BEHIND), solver=solver)).plan.hosts == {"x": ("eye",)}


def test_the_bound_counts_only_what_is_faced(network):
    apps = [Arrival(id=f"a{n}", arrival_s=n, points=(at,)) for n, at in enumerate((AHEAD, BEHIND))]
    scenario = Scenario(nodes=network.nodes, apps=tuple(apps))
    assert ceiling(scenario, Rules()).bound == pytest.approx(1, abs=0.01)


def test_a_sector_may_span_north_and_includes_its_edges():
    eye = node("eye", 0, heading_deg=0, fov_deg=90)
    covered = [coverage.covers(eye, at) for at in ((-5, 5), (5, 5), (0, 0), (5, 4.9), (0, 11))]
    assert covered == [True, True, True, False, False]


@pytest.mark.parametrize("fields", [*EASTWARD.values(), {}, {"heading_deg": 10, "fov_deg": 300}])
def test_the_outline_holds_what_is_covered(fields):
    eye, rng = node("eye", 30, **fields), random.Random(0)
    points = [(rng.uniform(18, 42), rng.uniform(-12, 12)) for _ in range(3000)]
    inside = Path(coverage.outline(eye)).contains_points(points)
    wrong = sum(coverage.covers(eye, at) != held for at, held in zip(points, inside, strict=True))
    assert wrong < 0.01 * inside.sum()


def test_aiming_keeps_a_seeds_places_and_every_point_in_some_picture():
    plain, aimed = random_scenario(3, apps=30), random_scenario(3, apps=30, fov_deg=70)
    assert [replace(n, heading_deg=None, fov_deg=None) for n in aimed.nodes] == list(plain.nodes)
    for point in (point for each in aimed.apps for point in each.points):
        seeing = [each for each in aimed.nodes if coverage.covers(each, point)]
        assert seeing
        assert all(in_picture(view_for(each, point), *point) for each in seeing)
