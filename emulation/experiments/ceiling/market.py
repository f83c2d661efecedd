"""The network's resources, and the cheapest way to serve each application at given prices.

The resources are each battery, and in each interval each channel's airtime and each node's memory
and MIPS. They form one vector, measured in shares of what there is.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.optimize import linear_sum_assignment
from scipy.sparse.csgraph import dijkstra

from coordinator.planning.rules import Rules
from coordinator.planning.streams import common_rate_bps
from coordinator.planning.topology import topology_of
from emulation.experiments.ceiling import airtime
from emulation.experiments.ceiling.airtime import Floats
from emulation.experiments.ceiling.timeline import Timeline
from emulation.scenarios.scenario import Scenario

Indices = NDArray[np.intp]

# An admission is worth 1, so this is out of reach. It is finite to keep assignments solvable.
_PROHIBITIVE = 1e9


class Market:
    """A *schedule* gives an application hosts and routes, afresh in each interval of its life."""

    def __init__(self, scenario: Scenario, rules: Rules) -> None:
        topology, nodes = topology_of(scenario.network), scenario.nodes
        line = self._line = Timeline(scenario, topology)
        self._senders, self._receivers = topology.senders, topology.receivers
        self._sinks = np.array([node.sink for node in nodes])
        self._link_between = np.zeros((len(nodes), len(nodes)), dtype=np.intp)
        self._link_between[self._senders, self._receivers] = np.arange(len(topology.links))

        capacities_bps = np.array([link.capacity_bps for link in topology.links])
        sets = airtime.channels(topology, rules.airtime)
        self._air_per_bps = sparse.csr_array((sets / capacities_bps).T)
        rates_bps = np.array([app.rate_bps for app in line.apps])
        steps_bps = np.array([common_rate_bps(rates_bps[live]) for live in line.live])
        air = airtime.limits_of(rules.most_airtime, steps_bps, sets, capacities_bps)
        room = [node.memory_kb for node in nodes] + [node.mips for node in nodes]
        timed = np.hstack([air, np.tile(room, (len(air), 1))])
        budgets_j = [max(0, node.energy_j - node.reserve_j) for node in nodes]
        stock = np.concatenate([np.where(self._sinks, np.inf, budgets_j), timed.ravel()])
        self._absent = stock == 0
        self._share_per_unit = 1 / np.where(self._absent, 1, stock)
        self.batteries, self.resources_an_interval = len(nodes), timed.shape[1]
        self.resources, self.apps = len(stock), len(line.apps)

        # A node that sends is awake, so it idles at least for its share of the most it could send.
        offered_bps = np.bincount(line.interval, line.rate_bps, len(air))[:, np.newaxis]
        idle_w = np.array([node.idle_w for node in nodes])[self._senders]
        sending = [link.send_j_per_bit for link in topology.links]
        self._send_j_per_bit = sending + idle_w / np.minimum(offered_bps, capacities_bps)
        self._receive_j_per_bit = np.array([link.receive_j_per_bit for link in topology.links])

    def cheapest(self, prices: Floats) -> tuple[Floats, sparse.csr_array]:
        """Each application's least cost, and the shares that its schedule takes, a row each."""
        line, count = self._line, self.batteries
        unit_prices = np.where(self._absent, _PROHIBITIVE, prices * self._share_per_unit)
        per_j, timed = unit_prices[:count], unit_prices[count:]
        timed = timed.reshape(-1, self.resources_an_interval)
        per_air, per_kb, per_mips = np.hsplit(timed, [-2 * count, -count])
        per_bps, next_hops = self._routes(per_j, per_air)
        costs = (
            line.rate_bps[:, np.newaxis] * per_bps[line.interval]
            + np.outer(line.power_w * line.spans_s[line.interval], per_j)
            + line.memory_kb[:, np.newaxis] * per_kb[line.interval]
            + line.mips[:, np.newaxis] * per_mips[line.interval]
        )
        hosts, paid = self._assign(np.where(line.can_host, costs, np.inf).clip(max=_PROHIBITIVE))
        return np.bincount(line.app, paid, self.apps).astype(float), self._shares(hosts, next_hops)

    def _routes(self, per_j: Floats, per_air: Floats) -> tuple[Floats, Indices]:
        """For each interval and node, the cost of 1 bit/s to a sink, and the next hop if any."""
        senders, receivers, count = self._senders, self._receivers, self.batteries
        energy = self._send_j_per_bit * per_j[senders] + self._receive_j_per_bit * per_j[receivers]
        weights = per_air @ self._air_per_bps.T + self._line.spans_s[:, np.newaxis] * energy
        # One graph holds a reversed copy of the network for each interval.
        offsets, size = count * np.arange(len(weights))[:, np.newaxis], count * len(weights)
        ends = (offsets + receivers).ravel(), (offsets + senders).ravel()
        graph = sparse.csr_matrix((weights.ravel(), ends), shape=(size, size))
        sinks = (offsets + np.flatnonzero(self._sinks)).ravel()
        costs, onward, _ = dijkstra(graph, indices=sinks, min_only=True, return_predecessors=True)
        return costs.reshape(-1, count), onward.reshape(-1, count) - offsets

    def _assign(self, costs: Floats) -> tuple[Indices, Floats]:
        """A host for each slot, within `max_points_per_node`, and what each costs."""
        line, count = self._line, self.batteries
        hosts = costs.argmin(axis=1)
        paid = costs[np.arange(len(hosts)), hosts]
        seats = line.stint * count + hosts
        for stint in np.unique(line.stint[np.bincount(seats)[seats] > line.most_a_node]).tolist():
            first, size = line.stint_starts[stint], line.stint_sizes[stint]
            slots, most = slice(first, first + size), line.most_a_node[first]
            if size > most * count:
                paid[slots] = _PROHIBITIVE
                continue
            choices = costs[slots].repeat(most, axis=1)
            rows, columns = linear_sum_assignment(choices)
            hosts[slots], paid[slots] = columns // most, choices[rows, columns]
        return hosts, paid

    def _shares(self, hosts: Indices, next_hops: Indices) -> sparse.csr_array:
        line, count, width = self._line, self.batteries, self.resources_an_interval
        slots, links = self._hops(hosts, next_hops)
        spans_s, starts = line.spans_s[line.interval], count + width * line.interval
        bits, apps = (line.rate_bps * spans_s)[slots], line.app[slots]
        shape = (len(line.stint_starts), len(self._senders))
        flows_bps = sparse.csr_array((line.rate_bps[slots], (line.stint[slots], links)), shape)
        air = (flows_bps @ self._air_per_bps).tocoo()
        airing = line.stint_starts[air.row]
        uses = (
            (line.app, hosts, line.power_w * spans_s),
            (apps, self._senders[links], bits * self._send_j_per_bit[line.interval[slots], links]),
            (apps, self._receivers[links], bits * self._receive_j_per_bit[links]),
            (line.app[airing], starts[airing] + air.col, air.data),
            (line.app, starts + width - 2 * count + hosts, line.memory_kb),
            (line.app, starts + width - count + hosts, line.mips),
        )
        users, resources, amounts = map(np.concatenate, zip(*uses, strict=True))
        shares = amounts * self._share_per_unit[resources]
        return sparse.csr_array((shares, (users, resources)), (self.apps, self.resources))

    def _hops(self, hosts: Indices, next_hops: Indices) -> tuple[Indices, Indices]:
        """Each slot, once for each link that its data crosses, and those links."""
        slots, here = np.arange(len(hosts)), hosts
        steps = [(slots[:0], slots[:0])]
        while len(slots):
            onward = next_hops[self._line.interval[slots], here]
            slots, here, onward = (each[onward >= 0] for each in (slots, here, onward))
            steps.append((slots, self._link_between[here, onward]))
            here = onward
        crossing, links = map(np.concatenate, zip(*steps, strict=True))
        return crossing, links
