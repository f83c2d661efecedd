"""The spells in which a task with daily hours does not run, and its route is not needed."""

import math
from collections.abc import Iterable

from common.messages import Rests


def is_resting(rests_s: Rests, now: float) -> bool:
    return any(start_s <= now < end_s for start_s, end_s in rests_s)


def next_change_s(all_rests_s: Iterable[Rests], now: float) -> float:
    edges_s = (edge_s for rests_s in all_rests_s for span in rests_s for edge_s in span)
    return min((edge_s for edge_s in edges_s if edge_s > now), default=math.inf)
