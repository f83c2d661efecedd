"""What a site knows of its future: only what it has been asked so far, and its horizon."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from coordinator.planning.topology import Topology
from coordinator.requests.application import App


@dataclass(frozen=True, eq=False)
class Prices:
    """In applications forgone. Nodes are in the topology's order, and rows are levels of load."""

    topology: Topology
    per_joule: NDArray[np.float64]
    air_per_s: NDArray[np.float64]
    """For all the air that each airtime constraint shares out."""
    room_per_s: NDArray[np.float64]
    """For all of each node's memory or MIPS."""
    awake_share: NDArray[np.float64]
    """The share of a node's waking draw that one of its streams has to answer for."""
    hosting_j: float
    """What a typical task takes from its host."""
    task_j: float
    """The same, with half of what its host draws for being awake."""
    rate_bps: float
    lifetime_s: float
    rounds: int = 0
    """How often they have been adjusted."""


@dataclass(frozen=True)
class Outlook:
    """With `appraise`, the last application of the problem is a newcomer that may be declined."""

    requests: tuple[App, ...] = ()
    """The latest, in order, whatever became of them."""
    span_s: float = 0
    """Since the first of those."""
    remaining_s: float | None = None
    """Of the operator's horizon, if there is one and it has not passed."""
    prices: Prices | None = field(default=None, compare=False)
    """Those of the last arrival."""
    appraise: bool = False
