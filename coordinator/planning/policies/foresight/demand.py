"""Guesses the requests to come from those that have come."""

import random
import statistics
from dataclasses import dataclass, replace

from coordinator.planning.outlook import Outlook
from coordinator.planning.topology import Topology
from coordinator.requests.application import App

_FEWEST_SAMPLES = 40
_MOST_SAMPLES = 200
# Until many points have been seen, some are drawn at the nodes, so that no corner looks worthless.
_IMAGINED_POINTS = 30
# A burst of first requests says little of the rate, so this much quiet is assumed before it.
_QUIET_LIFETIMES = 0.5
_LIFETIMES_WITHOUT_A_HORIZON = 20


@dataclass(frozen=True)
class Demand:
    """`count` requests over `span_s`, each like one of `samples`."""

    samples: tuple[App, ...]
    count: float
    span_s: float


def expected_demand(outlook: Outlook, topology: Topology, rng: random.Random) -> Demand:
    seen, nodes = outlook.requests, list(topology.nodes.values())
    points = [point for app in seen for point in app.points]

    def below(count: int) -> int:
        return int(rng.random() * count)  # only random() is the same in every Python

    def point() -> tuple[float, ...]:
        index = below(len(points) + _IMAGINED_POINTS)
        return points[index] if index < len(points) else nodes[below(len(nodes))].position

    def sample(number: int) -> App:
        like = seen[below(len(seen))]
        return replace(like, id=str(number), points=tuple(point() for _ in like.points))

    lifetime_s = statistics.median(app.lifetime_s for app in seen)
    per_s = len(seen) / (outlook.span_s + _QUIET_LIFETIMES * lifetime_s)
    span_s = max(outlook.remaining_s or _LIFETIMES_WITHOUT_A_HORIZON * lifetime_s, lifetime_s)
    size = min(max(_FEWEST_SAMPLES, len(nodes) // 2), _MOST_SAMPLES)
    return Demand(tuple(map(sample, range(size))), per_s * span_s, span_s)
