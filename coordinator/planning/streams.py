"""Traffic comes in whole streams, so a limit on it can be rounded down to a sum of their rates."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

# Any float of 1 or more is a whole multiple of this.
_FINEST_BPS = 2.0**-52


def common_rate_bps(rates_bps: Iterable[float]) -> float:
    """The greatest rate that divides them all."""
    return math.gcd(*(int(rate / _FINEST_BPS) for rate in set(rates_bps))) * _FINEST_BPS


def round_down(
    limit: NDArray[np.float64] | float, step: NDArray[np.float64] | float
) -> NDArray[np.float64]:
    """The limit must include the caller's tolerance."""
    rounded: NDArray[np.float64] = np.floor(np.divide(limit, step)) * step
    return rounded
