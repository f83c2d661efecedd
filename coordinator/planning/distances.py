"""How far apart nodes are by radio, without a table of every pair."""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from common import limits
from common.errors import InputError
from coordinator.network.model import Network
from coordinator.network.survey import Survey, loss_db

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]

_MOST_DISTANCES_KEPT = 2**18
_PAIRS_AT_ONCE = 2**16
_MOST_CELLS_ACROSS = 2**30


class Distances:
    """Nodes go by their place in the network.

    Between surveyed nodes, a distance is the one that would give their measured loss, and
    infinite if the one never heard the other. Otherwise it is a straight line.
    """

    def __init__(self, network: Network, survey: Survey) -> None:
        nodes, radio = network.nodes, network.radio
        numbers = {node.id: number for number, node in enumerate(nodes)}
        self.axes = np.array([n.position for n in nodes], dtype=float).reshape(-1, 3).T.copy()
        self.surveyed = np.array([node.id in survey.nodes for node in nodes], dtype=bool)
        heard = sorted(((numbers[a], numbers[b]), link) for (a, b), link in survey.heard.items())
        ends = np.array([hop for hop, _ in heard], dtype=np.intp).reshape(-1, 2)
        self.heard_senders, self.heard_receivers = ends.T
        losses_db = (loss_db(link, nodes[a], nodes[b], radio) for (a, b), link in heard)
        self.heard_m = np.array([radio.length_m(loss) for loss in losses_db], dtype=float)
        """In order of sender, and then of receiver."""
        every = np.arange(len(nodes) + 1)
        self.first_heard = np.searchsorted(self.heard_senders, every)
        self._by_receiver = np.argsort(self.heard_receivers, kind="stable")
        self._first_hearing = np.searchsorted(self.heard_receivers[self._by_receiver], every)

        remembered = lru_cache(_MOST_DISTANCES_KEPT // max(len(nodes), 1))
        self.from_sender_m = remembered(self._from_sender_m)
        self.to_receiver_m = remembered(self._to_receiver_m) if survey.nodes else self.from_sender_m

    def straight_m(self, ones: Indices | int, others: Indices | slice) -> Floats:
        """`fast.loads.apart_m` does the same sums in the same order, so that the two agree."""
        x, y, z = (axis[ones] - axis[others] for axis in self.axes)
        apart_m: Floats = np.sqrt(x * x + y * y + z * z)
        return apart_m

    def unsurveyed_within(self, reach_m: float) -> tuple[Indices, Indices]:
        """Each pair nearer than this that the survey leaves out, both ways round and in order."""
        count, found, total = len(self.surveyed), [np.empty(0, np.intp)], 0
        for ones, others in self._in_adjoining_cells(reach_m):
            near = (self.straight_m(ones, others) < reach_m) & (ones != others)
            back = near & self.surveyed[others]
            found += [ones[near] * count + others[near], others[back] * count + ones[back]]
            if (total := total + len(found[-1]) + len(found[-2])) > limits.LINKS_IN_RANGE:
                problem = f"more links are in range than the limit of {limits.LINKS_IN_RANGE:,}"
                cure = "Check that the positions are in metres, or lower max_power_dbm."
                raise InputError(problem, cure, place="nodes")
        senders, receivers = np.divmod(np.sort(np.concatenate(found)), max(count, 1))
        return senders, receivers

    def _in_adjoining_cells(self, reach_m: float) -> Iterator[tuple[Indices, Indices]]:
        """Each unsurveyed node with all in its own and the eight next cells of a grid, in lots."""
        asking = np.flatnonzero(~self.surveyed)
        if not len(asking):
            return
        flat = self.axes[:2] - self.axes[:2].min(axis=1, keepdims=True)
        cell_m = max(reach_m * 1.001, flat.max() / _MOST_CELLS_ACROSS, math.ulp(1))
        column, row = (flat // cell_m).astype(np.int64)
        height = int(row.max()) + 3
        cells = column * height + row
        order = np.argsort(cells, kind="stable")
        for aside in (-height, 0, height):
            firsts = np.searchsorted(cells[order], cells[asking] + aside - 1)
            sizes = np.searchsorted(cells[order], cells[asking] + aside + 2) - firsts
            step = max(1, _PAIRS_AT_ONCE // max(int(sizes.max()), 1))
            for start in range(0, len(asking), step):
                lot = slice(start, start + step)
                skips = np.repeat(firsts[lot] - (np.cumsum(sizes[lot]) - sizes[lot]), sizes[lot])
                yield np.repeat(asking[lot], sizes[lot]), order[np.arange(len(skips)) + skips]

    def _from_sender_m(self, node: int) -> Floats:
        heard = slice(self.first_heard[node], self.first_heard[node + 1])
        return self._around_m(node, self.heard_receivers[heard], self.heard_m[heard])

    def _to_receiver_m(self, node: int) -> Floats:
        heard = self._by_receiver[self._first_hearing[node] : self._first_hearing[node + 1]]
        return self._around_m(node, self.heard_senders[heard], self.heard_m[heard])

    def _around_m(self, node: int, peers: Indices, measured_m: Floats) -> Floats:
        apart_m = self.straight_m(node, slice(None))
        if self.surveyed[node]:
            apart_m[self.surveyed] = math.inf
            apart_m[node], apart_m[peers] = 0, measured_m
        return apart_m
