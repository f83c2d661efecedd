"""Prices rise where the expected demand would take more than there is, and fall elsewhere.

Each arrival adds a few rounds to the last one's prices, so no decision waits for them to settle.
"""

import zlib
from dataclasses import replace

import numpy as np
from scipy.special import expit

from coordinator.planning.fast.allowance import SecondsLeft
from coordinator.planning.matrix import Values
from coordinator.planning.outlook import Prices
from coordinator.planning.policies.foresight.demand import Demand, Tasks
from coordinator.planning.policies.foresight.market import Market
from coordinator.planning.policies.foresight.spending import stocks_w
from coordinator.planning.problem import Problem

ROUNDS_TO_SETTLE = 50
_ROUNDS_AN_ARRIVAL = 3
_MOST_WORK = 2e7  # about 0.05 s
_MOST_OF_THE_TIME_LEFT = 0.1
# Arrivals come in bunches. These stand for quiet, usual and busy times, as shares of the mean.
_LEVELS = np.array([[0.5], [1.0], [1.8]])
_USABLE_AIR = 0.7
_ENERGY_STEP, _AIR_STEP, _SHARING_STEP = 0.1, 0.2, 0.2
_BLUR = 0.3
"""Of links' prices, so that equal routes share the load."""
_HESITATION = 0.1
"""How near to its worth an application must cost for only some of its kind to be served."""
# In applications, for a typical task's joules, and for all of a resource over a typical lifetime.
_FIRST_TASK_PRICE, _TASK_PRICES = 0.1, (0.005, 3)
_FIRST_SHARE_PRICE, _SHARE_PRICES = 0.02, (1e-4, 1e3)
_APART = 0.8
"""The streams of one application come together, so they keep a node awake for less."""
_TINY = 1e-9


def updated(problem: Problem, market: Market, old: Prices | None, left: SecondsLeft) -> Prices:
    """The problem's outlook holds at least one request."""
    pricing = _Pricing(problem, market)
    prices = pricing.start_from(old)
    wanted = max(_ROUNDS_AN_ARRIVAL, ROUNDS_TO_SETTLE - prices.rounds)
    until_s = left() * (1 - _MOST_OF_THE_TIME_LEFT)
    for _ in range(min(wanted, max(1, int(_MOST_WORK / pricing.work)))):
        if left() < until_s or not left():
            break
        prices = pricing.round(prices)
    return prices


def for_scarcity(prices: Prices) -> Prices:
    """What is plentiful keeps a least price, from which to rise. Nobody is declined for that."""
    return replace(
        prices,
        per_joule=np.maximum(prices.per_joule - _TASK_PRICES[0] / prices.task_j, 0),
        air_per_s=np.maximum(prices.air_per_s - _SHARE_PRICES[0] / prices.lifetime_s, 0),
    )


class _Pricing:
    """One round serves a sample of the demand as cheaply as it can, at each level of load."""

    def __init__(self, problem: Problem, market: Market) -> None:
        self._problem, self._market = problem, market
        self._demand = demand = Demand(problem)
        self._stocks_w = np.maximum(stocks_w(problem, demand.span_s), _TINY)
        # Unlike NumPy's newer generators, this one gives the same numbers in every release.
        seed = zlib.crc32(f"{problem.rules.seed} {problem.outlook.span_s:.0f}".encode())
        self._rng = np.random.RandomState(seed)
        self.work = len(_LEVELS) * (market.size + 30 * len(market.senders) + 20 * demand.choices)

    def start_from(self, old: Prices | None) -> Prices:
        problem, demand, market = self._problem, self._demand, self._market
        specs, battery = demand.kinds.specs, market.nodes["battery"]
        hosting_j = demand.typical(specs["power_w"] * specs["working_s"])
        hosting_j += problem.topology.network.costs.move_j
        awake_w = float(market.awake_w[battery].mean()) if battery.any() else 0
        task_j = max(1, hosting_j + awake_w * demand.typical(specs["working_s"]) / 2)
        by_node, first = (len(_LEVELS), len(battery)), _FIRST_SHARE_PRICE / demand.lifetime_s
        new = Prices(
            topology=problem.topology,
            per_joule=battery * _FIRST_TASK_PRICE / task_j,
            air_per_s=np.full((len(_LEVELS), market.air_rows), first),
            room_per_s=np.full(by_node, first),
            awake_share=np.full(by_node, 0.5),
            hosting_j=hosting_j,
            task_j=task_j,
            rate_bps=demand.typical(specs["rate_bps"]),
            lifetime_s=demand.lifetime_s,
        )
        if not old:
            return new
        kept = ("per_joule", "air_per_s", "room_per_s", "awake_share", "rounds")
        return replace(new, **{name: getattr(old, name) for name in kept})

    def round(self, prices: Prices) -> Prices:
        market, demand, tasks = self._market, self._demand, self._demand.sample(self._rng)
        specs, among = tasks.specs, tasks.candidates
        per_bit = market.air_per_bit(prices.air_per_s) + market.energy_per_bit(
            prices.per_joule, market.awake_w * prices.awake_share / prices.rate_bps
        )
        routes = market.routes(per_bit * (1 + _BLUR * (self._rng.rand(*per_bit.shape) - 0.5)))
        each = specs[:, np.newaxis]
        per_s = prices.per_joule[among] * each["power_w"]
        per_s = per_s + routes.per_bit[:, among] * each["rate_bps"]
        room = prices.room_per_s[:, among] * self._room(each, among) * each["lifetime_s"]
        hosts, paid = market.hosts(tasks, per_s * each["working_s"] + room)

        served_per_s = self._served(tasks, paid) * _LEVELS * demand.per_s / demand.sample_size
        running, working = served_per_s * specs["lifetime_s"], served_per_s * specs["working_s"]
        streams = market.carried(routes, market.totals(hosts, working))
        sent_bps = market.carried(routes, market.totals(hosts, running * specs["rate_bps"]))
        flows_bps = market.flows(routes, sent_bps)
        # Streams come at random, and a node is awake while it has any.
        awake = -np.expm1(-_APART * streams)
        draws_w = market.totals(hosts, working * specs["power_w"]) + awake * market.awake_w
        draws_w += market.totals(market.senders, flows_bps * market.send_j_per_bit)
        draws_w += market.totals(market.receivers, flows_bps * market.receive_j_per_bit)
        air = market.airtime(flows_bps) / (_USABLE_AIR * self._problem.rules.most_airtime)
        rooms = market.totals(hosts, running * self._room(specs, hosts))

        excess = np.minimum(draws_w.mean(axis=0) / self._stocks_w - 1, 2)
        per_task = prices.task_j * prices.per_joule * np.exp(_ENERGY_STEP * excess)
        share = (awake + _TINY) / (streams + _TINY / _APART)
        return replace(
            prices,
            per_joule=per_task.clip(*_TASK_PRICES) * ~market.nodes["sink"] / prices.task_j,
            air_per_s=self._stepped(prices.air_per_s, air),
            room_per_s=self._stepped(prices.room_per_s, rooms),
            awake_share=prices.awake_share + _SHARING_STEP * (share - prices.awake_share),
            rounds=prices.rounds + 1,
        )

    def _served(self, tasks: Tasks, paid: Values) -> Values:
        """For each task, the share of such applications that are worth their cost."""
        costs = np.add.reduceat(paid, np.flatnonzero(tasks.point == 0), axis=1)
        shares: Values = expit((1 - costs) / _HESITATION)[:, tasks.app]
        return shares

    def _room(self, specs: np.ndarray, hosts: np.ndarray) -> Values:
        """The share of a host that a task takes."""
        nodes = self._market.nodes
        memory, mips = (specs[k] / (nodes[k][hosts] + _TINY) for k in ("memory_kb", "mips"))
        shares: Values = np.maximum(memory, mips)
        return shares

    def _stepped(self, per_s: Values, fill: Values) -> Values:
        lifetime_s = self._demand.lifetime_s
        whole = per_s * lifetime_s * np.exp(_AIR_STEP * np.minimum(fill - 1, 1))
        stepped: Values = whole.clip(*_SHARE_PRICES) / lifetime_s
        return stepped
