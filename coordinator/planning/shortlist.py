"""Chooses the measured links that are worth planning with. A dense site hears far too many."""

import heapq
import math
from collections import defaultdict
from collections.abc import Container, Iterable, Mapping

from coordinator.network.survey import Hop

LEAST_SUCCESS = 0.1
GOOD_SUCCESS = 0.8
FAINT_DB = 6
"""A link this near the sensitivity may survey well, and yet yields to any interference."""
MOST_NEXT_HOPS = 12
# A poor link loses frames despite its retries, so any way round it ranks higher.
_POOR_LINK_COST = 100


def shortlist(
    success: Mapping[Hop, float], faint: Container[Hop], sinks: Iterable[str]
) -> set[Hop]:
    """Each node's links that begin its cheapest ways to a sink, counted in transmissions."""
    cost = {
        hop: 1 / chance + _POOR_LINK_COST * (chance < GOOD_SUCCESS or hop in faint)
        for hop, chance in success.items()
        if chance >= LEAST_SUCCESS
    }
    onward = _costs_to_a_sink(cost, sinks)
    choices = defaultdict(list)
    for hop, own in cost.items():
        choices[hop[0]].append((own + onward.get(hop[1], math.inf), hop))
    return {hop for each in choices.values() for _, hop in heapq.nsmallest(MOST_NEXT_HOPS, each)}


def _costs_to_a_sink(cost: Mapping[Hop, float], sinks: Iterable[str]) -> dict[str, float]:
    senders_to = defaultdict(list)
    for sender, receiver in cost:
        senders_to[receiver].append(sender)
    frontier, settled = sorted((0.0, sink) for sink in sinks), dict[str, float]()
    while frontier:
        total, node = heapq.heappop(frontier)
        if node not in settled:
            settled[node] = total
            for sender in senders_to[node]:
                heapq.heappush(frontier, (total + cost[sender, node], sender))
    return settled
