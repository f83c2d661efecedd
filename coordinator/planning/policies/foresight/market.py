"""The cheapest way to serve tasks at given prices, and what that takes of each resource.

Prices come in several *levels*, for a site that is more or less busy. Arrays have a row for each.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, csr_matrix
from scipy.sparse.csgraph import dijkstra

from coordinator.planning.fast.air_rows import AirRows
from coordinator.planning.fast.encoding import Encoding
from coordinator.planning.matrix import Indices, Values
from coordinator.planning.policies.foresight.demand import NOBODY, Tasks
from coordinator.planning.problem import Problem

OUT_OF_REACH = 1e6
"""In applications."""


@dataclass(frozen=True)
class Routes:
    """Each node's cheapest way to a sink."""

    per_bit: Values
    next_hop: Indices
    """Negative where there is none."""
    used: NDArray[np.bool_]
    """For each link."""


class Market:
    """The nodes and links that can take part now."""

    def __init__(self, problem: Problem) -> None:
        encoding = Encoding(problem)
        self.index, self.nodes = encoding.index, encoding.instance.nodes
        self.awake_w = np.zeros(len(self.nodes))
        for name in problem.budgets_j:
            state = problem.nodes[name]
            self.awake_w[self.index[name]] = state.idle_w - state.sleep_w
        links = encoding.instance.links
        self.senders, self.receivers = links["sender"].copy(), links["receiver"].copy()
        self.send_j_per_bit = links["send_j_per_bit"].copy()
        self.receive_j_per_bit = links["receive_j_per_bit"].copy()
        self._airtime_per_bps = links["airtime_per_bps"].copy()
        self._rows, self._columns = _as_matrices(encoding.linear_rows)
        self.air_rows, self.size = self._rows.shape[0], self._rows.nnz
        can_wake = self.nodes["budget_j"] >= self.nodes["awake_j"]
        usable = np.flatnonzero(links["usable"] & can_wake[self.senders])
        self._usable = usable[np.argsort(self.receivers[usable], kind="stable")]
        self._graphs: dict[int, csr_matrix] = {}

    def air_per_bit(self, per_row: Values) -> Values:
        """From the price of a second of each row's air, that of a bit on each link."""
        per_bit: Values = (self._columns @ per_row.T).T * self._airtime_per_bps
        return per_bit

    def airtime(self, flows_bps: Values) -> Values:
        shares: Values = (self._rows @ (flows_bps * self._airtime_per_bps).T).T
        return shares

    def energy_per_bit(self, per_joule: Values, awake_j_per_bit: Values) -> Values:
        sending_j = self.send_j_per_bit + awake_j_per_bit[:, self.senders]
        receiving = per_joule[self.receivers] * self.receive_j_per_bit
        per_bit: Values = per_joule[self.senders] * sending_j + receiving
        return per_bit

    def routes(self, per_bit: Values) -> Routes:
        """From the price of a bit on each link."""
        levels, count = len(per_bit), len(self.nodes)
        graph, offsets = self._graph(levels), count * np.arange(levels)[:, np.newaxis]
        graph.data = per_bit[:, self._usable].ravel() + np.finfo(float).tiny
        sinks = (offsets + np.flatnonzero(self.nodes["sink"])).ravel()
        costs, onward, _ = dijkstra(graph, indices=sinks, min_only=True, return_predecessors=True)
        next_hop = onward.reshape(levels, count) - offsets
        used = next_hop[:, self.senders] == self.receivers
        return Routes(costs.reshape(levels, count), next_hop, used)

    def hosts(self, tasks: Tasks, costs: Values) -> tuple[Indices, Values]:
        """Point by point, the cheapest candidate that its application has not filled already."""
        candidates = tasks.candidates
        costs = np.where(candidates == NOBODY, np.inf, np.minimum(costs, OUT_OF_REACH))
        hosts, choices = np.zeros((2, len(costs), len(candidates)), np.int64)
        for point in range(tasks.point.max() + 1):
            these = np.flatnonzero(tasks.point == point)
            taken = sum(
                hosts[:, these - back, np.newaxis] == candidates[these]
                for back in range(1, point + 1)
            )
            full = taken >= tasks.specs["max_points_per_node"][these, np.newaxis]
            choices[:, these] = (costs[:, these] + full * OUT_OF_REACH / 2).argmin(axis=2)
            hosts[:, these] = candidates[these, choices[:, these]]
        paid = np.take_along_axis(costs, choices[:, :, np.newaxis], axis=2)[:, :, 0]
        return hosts % len(self.nodes), np.minimum(paid, OUT_OF_REACH)

    def totals(self, nodes: Indices, amounts: Values) -> Values:
        """Sums by node."""
        levels, count = len(amounts), len(self.nodes)
        places = nodes + count * np.arange(levels)[:, np.newaxis]
        sums = np.bincount(places.ravel(), amounts.ravel(), levels * count)
        return sums.reshape(levels, count).astype(float)

    def carried(self, routes: Routes, made: Values) -> Values:
        """What each node sends, of what the hosts have made."""
        sends, sent = routes.next_hop >= 0, np.zeros(made.shape)
        onward = np.maximum(routes.next_hop, 0)
        while (made := made * sends).any():
            sent += made
            made = self.totals(onward, made)
        return sent

    def flows(self, routes: Routes, sent: Values) -> Values:
        flows: Values = sent[:, self.senders] * routes.used
        return flows

    def _graph(self, levels: int) -> csr_matrix:
        """A reversed copy of the network for each level, so that one search serves them all."""
        if levels not in self._graphs:
            size, offsets = levels * len(self.nodes), len(self.nodes) * np.arange(levels)[:, None]
            starts = np.searchsorted(
                (offsets + self.receivers[self._usable]).ravel(), np.arange(size + 1)
            )
            ends = (offsets + self.senders[self._usable]).ravel()
            self._graphs[levels] = csr_matrix((np.ones(len(ends)), ends, starts), (size, size))
        return self._graphs[levels]


@lru_cache(maxsize=2)
def _as_matrices(air: AirRows) -> tuple[csr_array, csr_array]:
    rows, links = air.terms
    matrix = csr_array((np.ones(len(rows)), (rows, links)), (len(air.members), air.link_count))
    return matrix, csr_array(matrix.T)
