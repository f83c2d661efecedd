"""Sets of links that share one unit of airtime in every valid plan."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from coordinator.planning.check import ROUNDING
from coordinator.planning.problem import Airtime
from coordinator.planning.topology import Topology

Mask = NDArray[np.bool_]
Floats = NDArray[np.float64]

# Any float of 1 or more is a whole multiple of this.
_FINEST_BPS = 2.0**-52


def channels(topology: Topology, rule: Airtime) -> Mask:
    """One row a set, and one column a link. No set lies within another."""
    count = len(topology.links)
    conflicts = np.array([topology.conflicts(link) for link in topology.links], dtype=bool)
    sets = conflicts.reshape(count, count)
    if rule == "used-links" and count:
        sets = _cliques(topology, sets)
    kept = np.zeros((0, count), dtype=bool)
    for members in sets[np.argsort(-sets.sum(axis=1), kind="stable")]:
        if not kept[:, members].all(axis=1).any():
            kept = np.vstack([kept, members])
    return kept


def common_rate_bps(rates_bps: Sequence[float]) -> float:
    """The greatest rate that divides them all."""
    return math.gcd(*(int(rate / _FINEST_BPS) for rate in rates_bps)) * _FINEST_BPS


def whole_streams(most: float, steps_bps: Floats, sets: Mask, capacities_bps: Floats) -> Floats:
    """Each interval's limit for each set. Over like links, airtime comes in whole steps."""
    limits = np.full((len(steps_bps), len(sets)), most, dtype=float)
    for index, members in enumerate(sets):
        if len(capacities := np.unique(capacities_bps[members])) == 1:
            steps = steps_bps / capacities[0]
            limits[:, index] = np.floor((most + ROUNDING) / steps) * steps
    return limits


def _cliques(topology: Topology, conflicts: Mask) -> Mask:
    """Links that all conflict with each other lie around whichever of them is used.

    Any such sets are valid. These grow from each link toward the sinks, where traffic gathers,
    and toward the links that conflict the most.
    """
    sinks = [index for index, name in enumerate(topology.nodes) if name in topology.sinks]
    from_sink_m = topology.apart_m[sinks].min(axis=0)
    inward = np.argsort(from_sink_m[topology.senders] + from_sink_m[topology.receivers])
    found = []
    for order in (inward, np.argsort(-conflicts.sum(axis=1))):
        for first in range(len(conflicts)):
            members, candidates = [first], order[conflicts[first, order] & (order != first)]
            while len(candidates):
                members.append(candidates[0])
                candidates = candidates[1:][conflicts[candidates[0], candidates[1:]]]
            found.append(np.isin(np.arange(len(conflicts)), members))
    return np.array(found)
