"""What a newcomer would cost later applications."""

from dataclasses import dataclass

import numpy as np

from coordinator.planning.matrix import Values
from coordinator.planning.outlook import Prices
from coordinator.planning.plan import Plan
from coordinator.planning.policies.foresight.demand import Kinds, padded
from coordinator.planning.policies.foresight.market import OUT_OF_REACH, Market
from coordinator.planning.policies.foresight.spending import running_plan, spending_j
from coordinator.planning.problem import Problem

# The cheapest placing ignores waking, and how full the air is now. The plan found ignores that
# both will change. Together they count for less than 1, since a horizon is only a guess.
_OF_THE_CHEAPEST, _OF_THE_PLAN = 0.25, 0.4
_OF_THE_AIR = 0.9
_USUAL_FILL = 0.5
_FILL_THAT_MATTERS = 0.35
"""Air that is this much fuller costs e times as much."""


@dataclass(frozen=True)
class Appraisal:
    """In applications."""

    energy: float
    airtime: float
    dearest_host: str


def appraise(problem: Problem, market: Market, prices: Prices, plan: Plan) -> Appraisal:
    """The newcomer is the problem's last application, and this plan holds it."""
    apps = [*problem.apps.values()]
    newcomer, points = apps[-1], [(app, n) for app in apps for n in range(len(app.points))]
    candidates = padded([[market.index[n] for n in problem.candidates(*task)] for task in points])
    tasks = Kinds(problem, apps).tasks(np.arange(len(apps)), candidates)
    specs, is_new = tasks.specs, tasks.app == len(apps) - 1

    air_per_s = prices.air_per_s.mean(axis=0, keepdims=True)
    awake_j_per_bit = market.awake_w * prices.awake_share.mean(axis=0, keepdims=True)
    energy_per_bit = market.energy_per_bit(prices.per_joule, awake_j_per_bit / prices.rate_bps)
    routes = market.routes(market.air_per_bit(air_per_s) + energy_per_bit)
    running_j, bits = (specs[key] * specs["working_s"] for key in ("power_w", "rate_bps"))
    costs = prices.per_joule[candidates] * running_j[:, np.newaxis]
    costs = costs + routes.per_bit[:, candidates] * bits[:, np.newaxis]
    too_low = market.nodes["budget_j"][candidates] < running_j[:, np.newaxis]
    hosts, paid = market.hosts(tasks, costs + too_low * OUT_OF_REACH / 4)

    def flows_bps(shares: Values) -> Values:
        made_bps = market.totals(hosts, np.atleast_2d(shares * specs["rate_bps"]))
        return market.flows(routes, market.carried(routes, made_bps))

    own_bps = flows_bps(is_new * 1.0)
    overlap = np.where(is_new, 0.5, np.minimum(specs["lifetime_s"] / newcomer.lifetime_s, 1))
    fill = market.airtime(flows_bps(overlap)) / problem.rules.most_airtime
    scarcity = np.exp((np.minimum(fill, 1) - _USUAL_FILL) / _FILL_THAT_MATTERS)
    airtime = (air_per_s * market.airtime(own_bps) * scarcity).sum() * newcomer.lifetime_s

    cheapest = prices.per_joule[hosts[0, is_new]] @ running_j[is_new]
    radio_per_bit = market.energy_per_bit(prices.per_joule, np.zeros_like(awake_j_per_bit))
    cheapest += (own_bps * radio_per_bit).sum() * specs["working_s"][-1]
    added_j = spending_j(problem, plan) - spending_j(problem, running_plan(problem))
    added = float(prices.per_joule @ added_j)
    energy = _OF_THE_CHEAPEST * cheapest + _OF_THE_PLAN * max(0, added)
    dearest = plan.hosts[newcomer.id][paid[0, is_new].argmax()]
    return Appraisal(float(energy), _OF_THE_AIR * float(airtime), dearest)
