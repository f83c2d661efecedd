"""What a newcomer would cost later applications, were it placed as cheaply as the prices allow."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from coordinator.planning.fast.encoding import Encoding
from coordinator.planning.matrix import Indices
from coordinator.planning.outlook import Prices
from coordinator.planning.policies.foresight.pricing import awake_j_per_bit
from coordinator.planning.problem import Problem
from coordinator.requests.application import App

# The LP prices air at its usual fill. When it is this much fuller, it costs e times as much.
_FILL_THAT_MATTERS = 0.5
_USUAL_FILL = 0.35  # the air that the LP plans on, for the half of a lifetime that overlaps
_OUT_OF_REACH = 1e6


@dataclass(frozen=True)
class Appraisal:
    """In applications."""

    energy: float
    airtime: float
    dearest_host: str


def appraise(problem: Problem, prices: Prices) -> Appraisal:
    """The newcomer is the problem's last application, and the problem has a plan."""
    market = _Market(problem, prices)
    *running, newcomer = problem.apps.values()
    taken = sum(market.air_cost(app, min(app.lifetime_s, newcomer.lifetime_s)) for app in running)
    fill = taken / (prices.all_air_per_s * newcomer.lifetime_s) if prices.all_air_per_s else 0
    hosts, costs = market.cheapest_hosts(newcomer)
    airtime = market.air_cost(newcomer, newcomer.lifetime_s)
    scarcity = math.exp((min(fill, 1) - _USUAL_FILL) / _FILL_THAT_MATTERS)
    dearest = list(problem.topology.nodes)[hosts[costs.argmax()]]
    return Appraisal(float(costs.sum()) - airtime, airtime * scarcity, dearest)


class _Market:
    """Each node's cheapest way to a sink."""

    def __init__(self, problem: Problem, prices: Prices) -> None:
        encoding = Encoding(problem)
        self._problem, self._prices, self._index = problem, prices, encoding.index
        instance, count = encoding.instance, len(encoding.index)
        links, air = (
            instance.links[instance.links["usable"]],
            prices.per_bit[instance.links["usable"]],
        )
        sender, receiver = links["sender"], links["receiver"]
        sending_j = links["send_j_per_bit"] + awake_j_per_bit(problem, instance)[sender]
        cost = air + prices.per_joule[sender] * sending_j + np.finfo(float).tiny
        cost += prices.per_joule[receiver] * links["receive_j_per_bit"]
        backwards = csr_array((cost, (receiver, sender)), shape=(count, count))
        sinks = np.flatnonzero(instance.nodes["sink"])
        self._per_bit, next_hop, _ = dijkstra(
            backwards, indices=sinks, min_only=True, return_predecessors=True
        )
        on_the_way = next_hop[sender] == receiver
        tree = air[on_the_way] + np.finfo(float).tiny, (receiver[on_the_way], sender[on_the_way])
        self._air_per_bit = dijkstra(
            csr_array(tree, shape=(count, count)), indices=sinks, min_only=True
        )
        self._budgets_j = instance.nodes["budget_j"]

    def cheapest_hosts(self, app: App) -> tuple[Indices, np.ndarray]:
        running_j, bits = app.power_w * app.lifetime_s, app.rate_bps * app.lifetime_s
        each = self._prices.per_joule * running_j + self._per_bit * bits
        each += _OUT_OF_REACH * (self._budgets_j < running_j)
        costs = np.full((len(app.points), len(each)), math.inf)
        for point, row in enumerate(costs):
            hosts = [self._index[name] for name in self._problem.candidates(app, point)]
            row[hosts] = each[hosts]
        places = np.tile(costs, min(app.max_points_per_node, len(app.points)))
        points, chosen = linear_sum_assignment(places)
        return chosen % len(each), places[points, chosen]

    def air_cost(self, app: App, seconds: float) -> float:
        hosts, _ = self.cheapest_hosts(app)
        return float(self._air_per_bit[hosts].sum()) * app.rate_bps * seconds
