"""Sets of links that share one unit of airtime in every valid plan."""

import numpy as np
from numpy.typing import NDArray

from coordinator.planning.check import ROUNDING
from coordinator.planning.fast.air_rows import clique_rows, maximal_rows
from coordinator.planning.rules import Airtime
from coordinator.planning.streams import round_down
from coordinator.planning.topology import Topology

Mask = NDArray[np.bool_]
Floats = NDArray[np.float64]


def channels(topology: Topology, rule: Airtime) -> Mask:
    """One row a set, and one column a link."""
    rows = maximal_rows(topology) if rule == "all-links" else clique_rows(topology)
    sets = np.zeros((len(rows.members), len(topology.links)), dtype=bool)
    sets[rows.terms] = True
    return sets


def limits_of(most: float, steps_bps: Floats, sets: Mask, capacities_bps: Floats) -> Floats:
    """Each interval's limit for each set. Over like links, airtime comes in whole steps."""
    limits = np.full((len(steps_bps), len(sets)), most, dtype=float)
    for index, members in enumerate(sets):
        if len(capacities := np.unique(capacities_bps[members])) == 1:
            limits[:, index] = round_down(most + ROUNDING, steps_bps / capacities[0])
    return limits
