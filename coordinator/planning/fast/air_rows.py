"""Equation (13) in few rows."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from coordinator.planning.matrix import Indices
from coordinator.planning.topology import Link, Topology

# A denser site starts with the rows of its longest links, and gains others when a plan breaks them.
MOST_PAIRS_COMPARED = 10**8
_MOST_TERMS = 3 * 10**6

Mask = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class AirRows:
    """Each row lists links that share one unit of airtime."""

    link_count: int
    members: tuple[Indices, ...] = ()

    def including(self, topology: Topology, link: Link) -> "AirRows":
        return AirRows(self.link_count, (*self.members, _indices(topology.conflicts(link))))

    @cached_property
    def terms(self) -> tuple[Indices, Indices]:
        """The row and the link of every term, in order of link."""
        links = np.concatenate([np.empty(0, np.int64), *self.members])
        rows = np.repeat(np.arange(len(self.members), dtype=np.int64), [*map(len, self.members)])
        order = np.argsort(links, kind="stable")
        return rows[order], links[order]

    @cached_property
    def offsets(self) -> NDArray[np.intp]:
        """Where each link's terms begin."""
        return np.searchsorted(self.terms[1], np.arange(self.link_count + 1))


@lru_cache(maxsize=2)
def maximal_rows(topology: Topology) -> AirRows:
    """Under `all-links`, a row that lies within another can never be the first to overflow."""
    count = len(topology.links)
    longest_first = np.argsort(-topology.disturbs_within_m, kind="stable")
    kept: dict[int, int] = {}
    is_kept = np.zeros(count, dtype=bool)
    terms = 0
    for index in longest_first[: MOST_PAIRS_COMPARED // max(count, 1)].tolist():
        row = topology.conflicts(topology.links[index])
        bits = int.from_bytes(np.packbits(row).tobytes())
        # Conflict is mutual and each row holds its own link, so only these can hold or be held.
        rivals = np.flatnonzero(row & is_kept).tolist()
        if any(bits | kept[rival] == kept[rival] for rival in rivals):
            continue
        for rival in rivals:
            if bits | kept[rival] == bits:
                terms -= kept.pop(rival).bit_count()
                is_kept[rival] = False
        kept[index], is_kept[index] = bits, True
        terms += bits.bit_count()
        if terms > _MOST_TERMS:
            break
    return AirRows(count, tuple(_indices(topology.conflicts(topology.links[n])) for n in kept))


@lru_cache(maxsize=2)
def clique_rows(topology: Topology) -> AirRows:
    """Links that all conflict. Whichever is used counts the rest, so `used-links` implies these."""
    count, rows = len(topology.links), {}
    most_members = MOST_PAIRS_COMPARED // max(count * len(topology.nodes), 1)
    ends = np.stack([topology.senders, topology.receivers], axis=1).ravel()
    by_node = np.argsort(ends, kind="stable").astype(np.int64)
    firsts = np.searchsorted(ends[by_node], np.arange(len(topology.nodes) + 1))
    for node in range(len(topology.nodes)):
        row = by_node[firsts[node] : firsts[node + 1]] // 2  # the links that touch it
        if len(row) < most_members:
            members = np.zeros(count, dtype=bool)
            members[row] = True
            away_m = topology.distances.from_sender_m(node)
            remoteness = np.minimum(away_m[topology.senders], away_m[topology.receivers])
            _grow(topology, members, remoteness - topology.disturbs_within_m / 2, most_members)
            row = _indices(members)
        rows[row.tobytes()] = row
    return AirRows(count, tuple(rows.values()))


def _grow(topology: Topology, members: Mask, remoteness: NDArray[np.float64], most: int) -> None:
    eligible = ~members
    for index in np.flatnonzero(members).tolist():
        eligible &= topology.conflicts(topology.links[index])
    for _ in range(most - int(members.sum())):
        if not len(left := np.flatnonzero(eligible)):
            break
        index = int(left[remoteness[left].argmin()])
        eligible &= topology.conflicts(topology.links[index])
        members[index], eligible[index] = True, False


def _indices(mask: Mask) -> Indices:
    return np.flatnonzero(mask).astype(np.int64)
