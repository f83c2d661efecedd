"""What a site knows of its future: only what it has been asked so far, and its horizon."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from coordinator.planning.topology import Topology
from coordinator.requests.application import App


@dataclass(frozen=True, eq=False)
class Prices:
    """In applications forgone. Nodes and links are in the topology's order."""

    topology: Topology
    per_joule: NDArray[np.float64]
    per_bit: NDArray[np.float64]
    """For the airtime that a bit takes around each link."""
    all_air_per_s: float
    task_j: float
    """What a typical task takes from its host."""
    age: int = 0
    """In arrivals."""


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
