"""Sets of links that share one unit of airtime in every valid plan."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from coordinator.planning.check import ROUNDING
from coordinator.planning.fast.air_rows import clique_rows, maximal_rows
from coordinator.planning.problem import Airtime
from coordinator.planning.topology import Topology

Mask = NDArray[np.bool_]
Floats = NDArray[np.float64]

# Any float of 1 or more is a whole multiple of this.
_FINEST_BPS = 2.0**-52


def channels(topology: Topology, rule: Airtime) -> Mask:
    """One row a set, and one column a link."""
    rows = maximal_rows(topology) if rule == "all-links" else clique_rows(topology)
    sets = np.zeros((len(rows.members), len(topology.links)), dtype=bool)
    sets[rows.terms] = True
    return sets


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
