"""Gives a node of a site the view that marks imply."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from common.errors import InputError, suggest
from coordinator.network import coverage
from coordinator.network.calibration import Fit, fit_view
from coordinator.network.marks import Mark
from coordinator.network.model import Node
from coordinator.site import enrolment
from coordinator.site.folder import Site

_NEAR_M = 3
_NEAR_SHARE = 0.25


def node_named(site: Site, name: str) -> Node:
    nodes = {node.id: node for node in site.network().nodes}
    if name not in nodes:
        raise InputError(f"there is no node {name!r}", suggest(name, nodes))
    return nodes[name]


def calibrate(  # noqa: PLR0913
    site: Site, name: str, marks: Sequence[Mark], width: int, height: int, *, save: bool = True
) -> Fit:
    """Marks that are refused change nothing."""
    node = node_named(site, name)
    fit = fit_view(marks, width, height, fov_deg=node.fov_deg)
    doubts = tuple(_doubts(node, marks, fit))
    if save:
        enrolment.change_node(site, name, {"view": fit.view})
    return replace(fit, warnings=fit.warnings + doubts)


def _doubts(node: Node, marks: Sequence[Mark], fit: Fit) -> Iterator[str]:
    x, y, _ = fit.camera
    away_m = [coverage.distance_m(node, (mark.x, mark.y)) for mark in marks]
    reach_m = max(math.dist((x, y), (mark.x, mark.y)) for mark in marks)
    if (off_m := coverage.distance_m(node, (x, y))) > max(_NEAR_M, _NEAR_SHARE * reach_m):
        yield (
            f"The marks put the camera at {x:.1f},{y:.1f}, which is {off_m:.0f} m from where "
            f"{node.id} is said to be. Check that they are this camera's, and in the site's "
            "coordinates, or else correct the node's --at and calibrate again."
        )
    if beyond := sum(metres > node.sensing_range_m for metres in away_m):
        yield (
            f"{node.id} covers only what lies within {node.sensing_range_m:g} m, which leaves out "
            f"{beyond} of the {len(marks)} marks. --sensing-range-m {math.ceil(max(away_m))} in "
            "`vsn node add` would take them all in."
        )
