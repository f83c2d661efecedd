"""Where virtual cameras stand and look."""

import math
from collections.abc import Sequence

import numpy as np

from common.view import View, in_picture
from coordinator.network.coverage import bearing_deg, distance_m
from coordinator.network.model import Node

ASPECT = 4 / 3
POLE_M = 8
"""How high a camera is above its node."""
_WIDEST_DEG = 100
_SHOWN_M = 16
_HEAD_M = 2
_USUAL_FOV_DEG = 60


def pinhole_view(
    camera: Sequence[float], heading_deg: float, tilt_deg: float, fov_deg: float
) -> View:
    """The tilt is below the horizontal."""
    heading, tilt = math.radians(heading_deg), math.radians(tilt_deg)
    right = np.array([math.cos(heading), -math.sin(heading), 0])
    ahead = np.array([*(math.cos(tilt) * np.array([-right[1], right[0]])), -math.sin(tilt)])
    focal = 0.5 / math.tan(math.radians(fov_deg) / 2)
    lens = np.array([[focal, 0, 0.5], [0, focal * ASPECT, 0.5], [0, 0, 1]])
    rays = lens @ np.array([right, np.cross(ahead, right), ahead])
    return tuple(np.column_stack([rays, -rays @ camera]).ravel().tolist())


def own_view(node: Node) -> View:
    """Along its heading, with someone at the end of its range just inside the picture."""
    if node.view:
        return node.view
    camera, fov_deg = _camera(node), min(node.fov_deg or _USUAL_FOV_DEG, _WIDEST_DEG)
    half_height = math.atan(math.tan(math.radians(fov_deg) / 2) / ASPECT)
    top = math.atan2(camera[2] - _HEAD_M, 1.2 * node.sensing_range_m)
    return pinhole_view(camera, node.heading_deg or 0, math.degrees(top + half_height), fov_deg)


def view_for(node: Node, point: Sequence[float]) -> View:
    """A camera turns and zooms to the point, unless it is aimed and has it in its picture.

    A sector takes in ground that no fixed lens could show, such as the foot of the pole.
    """
    own = own_view(node)
    if node.view or not point or (node.heading_deg is not None and in_picture(own, *point[:2])):
        return own
    camera, away_m = _camera(node), distance_m(node, point[:2])
    tilt_deg = math.degrees(math.atan2(camera[2], away_m))
    fov_deg = 2 * math.degrees(math.atan2(_SHOWN_M / 2, math.hypot(camera[2], away_m)))
    return pinhole_view(camera, bearing_deg(node, point), tilt_deg, fov_deg)


def _camera(node: Node) -> tuple[float, float, float]:
    return node.x, node.y, max(node.z, 0) + POLE_M
