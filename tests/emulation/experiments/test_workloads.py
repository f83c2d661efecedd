import hashlib
import math
import statistics

import pytest

from emulation.cli import main
from emulation.scenarios.generator import Workload, random_scenario
from emulation.scenarios.scenario import load_scenario, scenario_json

USUAL = random_scenario(1)


def variant(**workload):
    scenario = random_scenario(1, workload=Workload(**workload))
    assert scenario.network == USUAL.network
    return scenario


def test_a_seed_always_gives_the_scenario_that_published_figures_used():
    assert hashlib.sha256(scenario_json(USUAL).encode()).hexdigest()[:16] == "82a28fa323e37b27"


@pytest.mark.parametrize("load", [0.25, 4])
def test_load_changes_only_the_pace(load):
    for app, usual in zip(variant(load=load).apps, USUAL.apps, strict=True):
        assert app.arrival_s * load == pytest.approx(usual.arrival_s, abs=0.01)
        assert app.points == usual.points


def test_clustered_points_leave_most_of_the_area_empty():
    def cells(scenario):
        return {(x // 10, y // 10) for app in scenario.apps for x, y in app.points}

    clustered = variant(points="clustered")
    assert len(cells(clustered)) < len(cells(USUAL)) / 3
    for point in (point for app in clustered.apps for point in app.points):
        assert min(math.dist(point, (node.x, node.y)) for node in clustered.nodes) <= 40


def test_unlike_demands_vary_around_the_papers():
    apps = variant(demands="unlike").apps
    for name in ("lifetime_s", "rate_bps", "power_w"):
        values = [getattr(app, name) for app in apps]
        assert max(values) > 5 * min(values)
        assert statistics.mean(values) == pytest.approx(getattr(USUAL.apps[0], name), rel=0.15)
    assert {len(app.points) for app in apps} == {1, 2, 3, 4, 5}


def test_the_command_offers_each_variant(tmp_path):
    path, options = tmp_path / "s.json", "--seed 1 --load 4 --points clustered --demands unlike"
    assert main(["scenario", *options.split(), "-o", str(path)]) == 0
    assert load_scenario(path) == variant(load=4, points="clustered", demands="unlike")
