"""The distances between nodes, as the compiled search reads them."""

from functools import lru_cache

import numpy as np

from coordinator.planning.fast import tables
from coordinator.planning.fast.tables import NONE, Table
from coordinator.planning.topology import Topology

MOST_NODES_TABULATED = 1000  # 8 MB. In a larger table, a look-up is no quicker than the sums.
_SLOTS_A_LINK = 6  # so that nearly every look-up ends at its first slot


@lru_cache(maxsize=2)
def distance_tables(topology: Topology) -> tuple[Table, Table, Table]:
    """`Instance.every_pair_m`, `places` and `heard`."""
    if (count := len(topology.nodes)) > MOST_NODES_TABULATED:
        return np.zeros((0, 0)), *sparse_tables(topology)
    every_pair_m = np.empty((count, count))
    for node in range(count):
        every_pair_m[node] = topology.distances.from_sender_m(node)
    return every_pair_m, np.zeros(0, tables.PLACE), np.zeros(0, tables.HEARD)


def sparse_tables(topology: Topology) -> tuple[Table, Table]:
    distances, count = topology.distances, len(topology.nodes)
    wanted = np.minimum(np.diff(distances.first_heard) * _SLOTS_A_LINK, count).tolist()
    sizes = np.array([1 << slots.bit_length() for slots in wanted], dtype=np.int64)
    places = np.zeros(count, tables.PLACE)
    places["x"], places["y"], places["z"] = distances.axes
    places["surveyed"] = distances.surveyed
    places["first_heard"], places["heard_mask"] = np.cumsum(sizes) - sizes, sizes - 1

    heard = np.full(sizes.sum(), np.array((np.inf, NONE), tables.HEARD))
    senders, receivers = places[distances.heard_senders], distances.heard_receivers
    waiting, probe = np.arange(len(receivers)), 0
    while len(waiting):
        offsets = (receivers[waiting] + probe) & senders["heard_mask"][waiting]
        slots = senders["first_heard"][waiting] + offsets
        free = heard["receiver"][slots] == NONE
        heard["receiver"][slots[free]] = receivers[waiting[free]]
        won = heard["receiver"][slots] == receivers[waiting]
        heard["apart_m"][slots[won]] = distances.heard_m[waiting[won]]
        waiting, probe = waiting[~won], probe + 1
    return places, heard
