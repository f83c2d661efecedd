"""Random scenarios in the paper's manner, of any size or on a given layout."""

import math
import random
from collections.abc import Sequence
from dataclasses import replace

from common.errors import InputError, suggest
from common.physics import RadioModel
from coordinator.network import Network, Node
from coordinator.planning.topology import Topology
from emulation.scenario import Arrival, Scenario

PAPER_NODES = 36
PAPER_APPS = 200
_PAPER_SIDE_M = 141
_NODES_A_SINK = 18
_PAPER_ARRIVALS_PER_S = 1 / 3600
_POINTS = 3
_MOST_DRAWS = 10_000

Area = tuple[tuple[float, float], tuple[float, float]]


def random_scenario(
    seed: int,
    nodes: int = PAPER_NODES,
    apps: int = PAPER_APPS,
    radio: RadioModel | None = None,
    sensing_range_m: float = Node.sensing_range_m,
) -> Scenario:
    """Any number of nodes keeps the paper's density, share of sinks and arrivals a node."""
    rng, radio = random.Random(seed), radio or RadioModel()
    side_m = _PAPER_SIDE_M * math.sqrt(nodes / PAPER_NODES)
    area = ((0.0, side_m), (0.0, side_m))

    def draw(index: int) -> Node:
        x, y = _point_in(area, rng)
        name, sink = _numbered("n", index, nodes, 2), index < _sink_count(nodes)
        return Node(id=name, x=x, y=y, sink=sink, sensing_range_m=sensing_range_m)

    placed = [draw(index) for index in range(nodes)]
    for _ in range(_MOST_DRAWS):
        topology = Topology(Network(radio=radio, nodes=tuple(placed)))
        connected = topology.reaching_a_sink(topology.nodes)
        if len(connected) == nodes:
            return _with_arrivals(topology, area, apps, rng)
        placed = [node if node.id in connected else draw(n) for n, node in enumerate(placed)]
    problem = f"radios that reach {radio.range_m:.2g} m cannot connect the nodes"
    raise InputError(problem, "Raise --max-power-dbm.")


def layout_scenario(
    seed: int, layout: Sequence[Node], sinks: Sequence[str], apps: int, radio: RadioModel
) -> Scenario:
    """Without named sinks, one node in 18 is drawn to be one."""
    rng, names = random.Random(seed), [node.id for node in layout]
    for sink in sinks:
        if sink not in names:
            problem = f"the layout has no node {sink!r}"
            raise InputError(problem, suggest(sink, names), place="--sinks")
    chosen = sinks or sorted(names, key=lambda _: rng.random())[: _sink_count(len(names))]
    nodes = tuple(replace(node, sink=node.id in chosen) for node in layout)
    xs, ys = [node.x for node in nodes], [node.y for node in nodes]
    area = ((min(xs), max(xs)), (min(ys), max(ys)))
    return _with_arrivals(Topology(Network(radio=radio, nodes=nodes)), area, apps, rng)


def _with_arrivals(topology: Topology, area: Area, count: int, rng: random.Random) -> Scenario:
    network = topology.network
    per_s = _PAPER_ARRIVALS_PER_S * len(network.nodes) / PAPER_NODES
    apps, now = [], 0.0
    for index in range(count):
        # Only random() is promised to stay the same from one Python to the next.
        now -= math.log(1 - rng.random()) / per_s
        points = tuple(_covered_point(topology, area, rng) for _ in range(_POINTS))
        name = _numbered("a", index, count, 3)
        apps.append(Arrival(id=name, arrival_s=round(now, 3), points=points))
    return Scenario(radio=network.radio, nodes=network.nodes, apps=tuple(apps))


def _covered_point(topology: Topology, area: Area, rng: random.Random) -> tuple[float, float]:
    for _ in range(_MOST_DRAWS):
        if topology.covering(point := _point_in(area, rng)):
            return point
    raise InputError("the nodes cover almost none of the area", "Raise --sensing-range-m.")


def _point_in(area: Area, rng: random.Random) -> tuple[float, float]:
    x, y = (round(low + (high - low) * rng.random(), 2) for low, high in area)
    return x, y


def _sink_count(nodes: int) -> int:
    return max(1, round(nodes / _NODES_A_SINK))


def _numbered(prefix: str, index: int, count: int, least_digits: int) -> str:
    return f"{prefix}{index:0{max(least_digits, len(str(count - 1)))}}"
