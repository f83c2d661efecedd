"""Which points a node's camera sees: within its range, and in its view or else its sector."""

import math
from collections.abc import Sequence

from common.view import View, in_picture
from coordinator.network.model import Node

Corner = tuple[float, float]

_ROUNDING_DEG = 1e-9
_ARC_STEP_DEG = 9
_ALL_ROUND_DEG = 360


def distance_m(node: Node, point: Sequence[float]) -> float:
    """A point without z ignores the node's height."""
    return math.dist(node.position[: len(point)], point)


def covers(node: Node, point: Sequence[float]) -> bool:
    return distance_m(node, point) <= node.sensing_range_m and _faces(node, point)


def why_not_covered(node: Node, point: Sequence[float]) -> str:
    """The rest of a sentence that begins with the node's name."""
    away = f"is {distance_m(node, point):.1f} m away"
    if distance_m(node, point) > node.sensing_range_m:
        return f"{away} and senses {node.sensing_range_m:g} m"
    if node.view:
        return f"{away}, but the point is outside its calibrated picture"
    return (
        f"{away}, but faces {node.heading_deg:g} degrees with a field of {node.fov_deg:g}, "
        f"and the point lies at {bearing_deg(node, point):.0f}"
    )


def bearing_deg(node: Node, point: Sequence[float]) -> float:
    """Clockwise from +y."""
    return math.degrees(math.atan2(point[0] - node.x, point[1] - node.y)) % 360


def outline(node: Node) -> list[Corner]:
    """The corners of what it covers, in metres. Empty if it sees no ground within its range."""
    if node.view:
        corners = _arc(node, 0, _ALL_ROUND_DEG)[:-1]
        for edge in _picture_edges(node.view):
            corners = _clipped(corners, edge)
        return corners
    if node.heading_deg is None or node.fov_deg is None or node.fov_deg == _ALL_ROUND_DEG:
        return _arc(node, 0, _ALL_ROUND_DEG)[:-1]
    return [(node.x, node.y), *_arc(node, node.heading_deg - node.fov_deg / 2, node.fov_deg)]


def _faces(node: Node, point: Sequence[float]) -> bool:
    if node.view:
        return in_picture(node.view, *point)
    if node.heading_deg is None or node.fov_deg is None or distance_m(node, point[:2]) == 0:
        return True
    aside_deg = abs((bearing_deg(node, point) - node.heading_deg + 180) % 360 - 180)
    return aside_deg <= node.fov_deg / 2 + _ROUNDING_DEG


def _arc(node: Node, first_deg: float, width_deg: float) -> list[Corner]:
    steps, reach_m = math.ceil(width_deg / _ARC_STEP_DEG), node.sensing_range_m
    angles = (math.radians(first_deg + width_deg * step / steps) for step in range(steps + 1))
    return [(node.x + reach_m * math.sin(a), node.y + reach_m * math.cos(a)) for a in angles]


def _picture_edges(view: View) -> list[list[float]]:
    """Each as a, b, c: the ground on the picture's side of it has ax + by + c of 0 or more."""
    u, v, depth = ([view[row + column] for column in (0, 1, 3)] for row in (0, 4, 8))
    return [u, v, *([far - near for far, near in zip(depth, row, strict=True)] for row in (u, v))]


def _clipped(corners: list[Corner], edge: Sequence[float]) -> list[Corner]:
    kept = []
    for start, end in zip(corners, corners[1:] + corners[:1], strict=True):
        before, after = (edge[0] * x + edge[1] * y + edge[2] for x, y in (start, end))
        if before >= 0:
            kept.append(start)
        if before * after < 0:
            share = before / (before - after)
            x, y = (a + share * (b - a) for a, b in zip(start, end, strict=True))
            kept.append((x, y))
    return kept
