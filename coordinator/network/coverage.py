"""Which points a node's camera sees."""

import math
from collections.abc import Sequence

from coordinator.network.model import Node


def distance_m(node: Node, point: Sequence[float]) -> float:
    """A point without z ignores the node's height."""
    return math.dist(node.position[: len(point)], point)


def covers(node: Node, point: Sequence[float]) -> bool:
    return distance_m(node, point) <= node.sensing_range_m


def why_not_covered(node: Node, point: Sequence[float]) -> str:
    """The rest of a sentence that begins with the node's name."""
    return f"is {distance_m(node, point):.1f} m away and senses {node.sensing_range_m:g} m"
