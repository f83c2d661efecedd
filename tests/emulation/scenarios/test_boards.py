"""`vsn-emu scenario --boards real`."""

from dataclasses import replace

from coordinator.network.model import Node
from emulation.scenarios.boards import on_boards
from emulation.scenarios.generator import random_scenario
from emulation.scenarios.scenario import Scenario


def test_real_boards_keep_the_seeds_places_and_arrivals():
    paper = random_scenario(3, apps=5)
    real = on_boards(paper, "real")
    board = {"energy_j": 360_000, "reserve_j": 36_000, "idle_w": 1.25, "sleep_w": 0.3}
    assert real.nodes == tuple(replace(n, bandwidth_bps=40_000, **board) for n in paper.nodes)
    assert real.apps == tuple(replace(app, rate_bps=2000) for app in paper.apps)
    assert on_boards(paper, "paper") == paper


def test_a_layouts_own_values_stand():
    nodes = (
        Node(id="frugal", x=0, y=0, sink=True, energy_j=1000, idle_w=0.1),
        Node(id="small", x=1, y=0, capacity_j=50_000),
    )
    frugal, small = on_boards(Scenario(nodes=nodes), "real").nodes
    assert (frugal.energy_j, frugal.reserve_j, frugal.sleep_w) == (1000, 100, 0.1)
    assert (small.energy_j, small.idle_w) == (50_000, 1.25)
