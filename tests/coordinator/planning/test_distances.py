import itertools
import math
import random
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from coordinator.network.model import MeasuredLink, Network, Node
from coordinator.network.survey import Survey, loss_db
from coordinator.planning.distances import Distances
from coordinator.planning.fast import distance_tables, loads
from coordinator.planning.fast.distance_tables import sparse_tables
from coordinator.planning.planner import decide
from coordinator.planning.topology import Topology
from tests.support.builders import app, problem


def partly_surveyed(seed, count, offset_m=0):
    rng = random.Random(seed)
    nodes = tuple(
        Node(
            id=f"n{n}",
            x=offset_m + rng.uniform(-90, 90),
            y=rng.uniform(-60, 60),
            z=rng.uniform(0, 9),
            sink=not n,
            sensing_range_m=rng.uniform(5, 60),
        )
        for n in range(count)
    )
    links = tuple(
        MeasuredLink(
            src=a.id, dst=b.id, pdr=rng.choice([0, 0.5, 1]), rssi_dbm=rng.uniform(-110, -60)
        )
        for a, b in itertools.permutations(nodes[::2], 2)
        if rng.random() < 0.6
    )
    return Network(nodes=nodes, links=links)


def every_pair_m(network):
    survey, nodes, radio = Survey(network.links), network.nodes, network.radio
    places = np.array([node.position for node in nodes])
    apart_m = np.linalg.norm(places[:, np.newaxis] - places, axis=-1)
    for (i, a), (h, b) in itertools.permutations(enumerate(nodes), 2):
        if survey.covers(a.id, b.id):
            link = survey.heard.get((a.id, b.id))
            apart_m[i, h] = radio.length_m(loss_db(link, a, b, radio)) if link else math.inf
    return apart_m


@pytest.mark.parametrize("offset_m", [0, 5e6, -1e14])
@pytest.mark.parametrize("surveyed", [False, True])
def test_distances_are_those_of_a_full_table_to_the_last_bit(offset_m, surveyed):
    network = partly_surveyed(3, 70, offset_m)
    network = network if surveyed else replace(network, links=())
    distances, table = Distances(network, Survey(network.links)), every_pair_m(network)
    assert [distances.from_sender_m(n).tolist() for n in range(70)] == table.tolist()
    assert [distances.to_receiver_m(n).tolist() for n in range(70)] == table.T.tolist()
    for reach_m in (0.001, 12, 33.7, 1e9):
        left_out = ~np.outer(distances.surveyed, distances.surveyed) & ~np.eye(70, dtype=bool)
        expected = np.argwhere((table < reach_m) & left_out).T
        assert np.array_equal(distances.unsurveyed_within(reach_m), expected)


def test_the_nodes_that_cover_a_point_are_all_found():
    topology, rng = Topology(partly_surveyed(4, 50)), random.Random(0)
    edges = [(node.x + node.sensing_range_m, node.y) for node in topology.nodes.values()]
    for point in [*edges, *((rng.uniform(-99, 99), rng.uniform(-70, 70), 2) for _ in range(50))]:
        assert topology.covering(point) == [n for n in topology.nodes if topology.covers(n, point)]


def test_the_compiled_search_reads_the_same_distances():
    network = partly_surveyed(5, 160)
    sparse = replace(network, links=network.links[::15])  # so that receivers share slots
    places, heard = (each.view(np.recarray) for each in sparse_tables(Topology(sparse)))
    instance = SimpleNamespace(every_pair_m=(), places=places, heard=heard)
    table = every_pair_m(sparse)
    for pair in itertools.permutations([1, 3, *range(0, 160, 2)], 2):
        assert loads.apart_m(instance, *pair) == table[pair]


@pytest.mark.parametrize("surveyed", [False, True])
def test_a_site_too_large_to_tabulate_gets_the_same_plans(monkeypatch, surveyed):
    def plan():
        asked = problem(network, *apps, airtime="used-links")
        distance_tables.distance_tables.cache_clear()
        return decide(asked).plan

    network = partly_surveyed(6, 40)
    network = network if surveyed else replace(network, links=())
    reaching = sorted(Topology(network).reaching_a_sink(node.id for node in network.nodes))
    places = [node.position for node in network.nodes if node.id in reaching[::4]]
    apps = [app(f"a{n}", place, rate_bps=6000) for n, place in enumerate(places)]
    tabulated = plan()
    monkeypatch.setattr(distance_tables, "MOST_NODES_TABULATED", 0)
    assert len(tabulated.routes) > 3
    assert plan() == tabulated
