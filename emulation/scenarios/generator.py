"""Random scenarios in the paper's manner, of any size or on a given layout."""

import math
import random
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, TypeVar

from common.errors import InputError, suggest
from common.physics import RadioModel
from coordinator.network.coverage import bearing_deg
from coordinator.network.model import Network, Node
from coordinator.planning.topology import Topology
from emulation.scenarios.scenario import Arrival, Scenario

PAPER_NODES = 36
PAPER_APPS = 200
_MOST_NODES = 5000
_PAPER_SIDE_M = 141
_NODES_A_SINK = 18
_PAPER_ARRIVALS_PER_S = 1 / 3600
_POINTS = 3
_MOST_DRAWS = 10_000
_LATEST_ARRIVAL_S = 10**9
_ALL_ROUND_DEG = 360
_HOT_SPOTS = 3
_HOT_SPOT_SHARE_OF_SIDE = 0.25

T = TypeVar("T")
Area = tuple[tuple[float, float], tuple[float, float]]
Spread = Literal["uniform", "clustered"]
Mix = Literal["alike", "unlike"]


@dataclass(frozen=True, kw_only=True)
class Workload:
    """How applications depart from the paper's. A seed keeps its network under any workload."""

    load: float = 1
    """The arrival rate, as a multiple of the paper's."""
    points: Spread = "uniform"
    demands: Mix = "alike"


PAPER_WORKLOAD = Workload()


def random_scenario(  # noqa: PLR0913
    seed: int,
    nodes: int = PAPER_NODES,
    apps: int = PAPER_APPS,
    radio: RadioModel | None = None,
    sensing_range_m: float = Node.sensing_range_m,
    *,
    workload: Workload = PAPER_WORKLOAD,
    fov_deg: float | None = None,
) -> Scenario:
    """Any number of nodes keeps the paper's density, share of sinks and arrivals a node."""
    if not 1 <= nodes <= _MOST_NODES:
        raise InputError(f"{nodes} is not allowed", f"Give 1 to {_MOST_NODES}.", place="--nodes")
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
            if fov_deg is not None:
                topology = Topology(Network(radio=radio, nodes=_aimed(placed, fov_deg, area, seed)))
            return _with_arrivals(topology, area, apps, workload, rng)
        placed = [node if node.id in connected else draw(n) for n, node in enumerate(placed)]
    problem = f"radios that reach {radio.range_m:.2g} m cannot connect the nodes"
    raise InputError(problem, "Raise --max-power-dbm.")


def layout_scenario(  # noqa: PLR0913
    seed: int,
    layout: Sequence[Node],
    sinks: Sequence[str],
    apps: int,
    radio: RadioModel,
    *,
    workload: Workload = PAPER_WORKLOAD,
    fov_deg: float | None = None,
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
    if fov_deg is not None:
        nodes = _aimed(nodes, fov_deg, area, seed)
    return _with_arrivals(Topology(Network(radio=radio, nodes=nodes)), area, apps, workload, rng)


def _aimed(nodes: Sequence[Node], fov_deg: float, area: Area, seed: int) -> tuple[Node, ...]:
    """Each faces a random place in the area, unless it has a heading. The seed keeps its places."""
    if not 1 <= fov_deg <= _ALL_ROUND_DEG:
        raise InputError(f"{fov_deg:g} is not allowed", "Give 1 to 360 degrees.", place="--fov")
    rng = random.Random(f"headings {seed}")
    return tuple(
        replace(node, heading_deg=round(bearing_deg(node, _point_in(area, rng))), fov_deg=fov_deg)
        if node.heading_deg is None
        else node
        for node in nodes
    )


def _with_arrivals(
    topology: Topology, area: Area, count: int, workload: Workload, rng: random.Random
) -> Scenario:
    network = topology.network
    per_s = workload.load * _PAPER_ARRIVALS_PER_S * len(network.nodes) / PAPER_NODES
    clustered = workload.points == "clustered"
    spots = [_hot_spot(topology, area, rng) for _ in range(_HOT_SPOTS)] if clustered else []
    apps, now = [], 0.0
    for index in range(count):
        # Only random() is promised to stay the same from one Python to the next.
        now -= math.log(1 - rng.random()) / per_s
        if now > _LATEST_ARRIVAL_S:
            raise InputError("the arrivals would span over 30 years", "Raise the load.")
        unlike = workload.demands == "unlike"
        points = tuple(
            _covered_point(topology, _one_of(spots, rng) if spots else area, rng)
            for _ in range(_one_of(range(1, 6), rng) if unlike else _POINTS)
        )
        app = Arrival(id=_numbered("a", index, count, 3), arrival_s=round(now, 3), points=points)
        apps.append(_with_unlike_demands(app, rng) if unlike else app)
    return Scenario(radio=network.radio, nodes=network.nodes, apps=tuple(apps))


def _with_unlike_demands(app: Arrival, rng: random.Random) -> Arrival:
    """Each demand keeps the paper's value as its mean, so the offered load stays the same."""
    return replace(
        app,
        lifetime_s=round(app.lifetime_s * (0.1 + 1.8 * rng.random())),
        rate_bps=_one_of((2000, 12_000, 22_000), rng),
        power_w=_one_of((0.05, 0.2, 0.35), rng),
        max_points_per_node=_one_of((1, 2), rng),
    )


def _hot_spot(topology: Topology, area: Area, rng: random.Random) -> Area:
    """A small part of the area, around a point that some node covers."""

    def around(centre: float, low: float, high: float) -> tuple[float, float]:
        reach_m = (high - low) * _HOT_SPOT_SHARE_OF_SIDE / 2
        return max(low, centre - reach_m), min(high, centre + reach_m)

    x, y = _covered_point(topology, area, rng)
    return around(x, *area[0]), around(y, *area[1])


def _one_of(choices: Sequence[T], rng: random.Random) -> T:
    return choices[int(len(choices) * rng.random())]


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
