"""Equations (1)-(19) of Delgado et al., one named component for each.

The letters are the paper's: i, h, g and t are nodes, j an application and k one of its points.
Flows are in kb/s, because joules per bit would lie within the solver's tolerances.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyomo.environ as pyo

from coordinator.planning.plan import Plan
from coordinator.planning.problem import Problem

Expression = Any

KILO = 1000
# Pyomo takes about a second and 100 MB for each million terms, before any time limit applies.
MOST_AIRTIME_TERMS = 10_000_000


class TooDenseError(Exception):
    """Equation (13) has too many terms to be written out."""


class PaperModel:
    """The MILP for one problem."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._apps = problem.apps
        self._nodes = [i for i in problem.topology.nodes if i in problem.usable]
        self._batteries = [i for i in self._nodes if i not in problem.topology.sinks]
        self._rate = {j: app.rate_bps / KILO for j, app in self._apps.items()}
        self._total_rate = sum(len(app.points) * self._rate[j] for j, app in self._apps.items())
        self._index()

        self.model = pyo.ConcreteModel()
        self._variables()
        self._sensing()
        self._routing()
        self._airtime()
        self._energy()
        self._objective()

    def plan(self) -> Plan:
        """The loaded solution, without any flow that circles with no source."""
        m = self.model
        hosts = {
            j: tuple(
                max(self._covering[j, k], key=lambda i, k=k, j=j: m.y[i, j, k].value)  # type: ignore[misc]
                for k in range(len(app.points))
            )
            for j, app in self._apps.items()
        }
        routes = {i: h for i, h in self._links if round(m.b[i, h].value)}
        return Plan(hosts, routes).only(hosts)

    def _index(self) -> None:
        problem = self._problem
        self._covering = {
            (j, k): problem.candidates(app, k)
            for j, app in self._apps.items()
            for k in range(len(app.points))
        }
        links = problem.topology.link_between
        self._links = {hop: link for hop, link in links.items() if problem.can_use(hop)}
        self._tasks_at: dict[str, list[tuple[str, int]]] = {i: [] for i in self._nodes}
        self._sends_to: dict[str, list[str]] = {i: [] for i in self._nodes}
        self._hears: dict[str, list[str]] = {i: [] for i in self._nodes}
        for task, nodes in self._covering.items():
            for i in nodes:
                self._tasks_at[i].append(task)
        for i, h in self._links:
            self._sends_to[i].append(h)
            self._hears[h].append(i)

    def _variables(self) -> None:
        m = self.model
        # (2) and (10) fix variables at zero, so those variables are simply never made.
        triples = [(i, j, k) for (j, k), nodes in self._covering.items() for i in nodes]
        m.eq2_covering = pyo.Set(initialize=triples, dimen=3)
        m.eq10_viable = pyo.Set(initialize=list(self._links), dimen=2)

        m.y = pyo.Var(m.eq2_covering, domain=pyo.Binary)
        m.x = pyo.Var(self._nodes, domain=pyo.Binary)
        m.b = pyo.Var(m.eq10_viable, domain=pyo.Binary)
        m.f = pyo.Var(m.eq10_viable, domain=pyo.NonNegativeReals)
        m.f_app = pyo.Var(m.eq10_viable, list(self._apps), domain=pyo.NonNegativeReals)
        m.residual = pyo.Var(list(self._problem.budgets_j), domain=pyo.NonNegativeReals)

    def _sensing(self) -> None:
        m, nodes = self.model, self._problem.topology.nodes
        hosts = [i for i in self._nodes if self._tasks_at[i]]

        m.eq1_one_host = _rows({
            (j, k): sum(m.y[i, j, k] for i in covering) == 1
            for (j, k), covering in self._covering.items()
        })  # fmt: skip
        m.eq3_points_per_node = _rows({
            (i, j): self._hosted(i, j) <= app.max_points_per_node
            for i in hosts
            for j, app in self._apps.items()
            if any(task[0] == j for task in self._tasks_at[i])
        })  # fmt: skip
        m.eq4_memory = _rows({
            i: sum(app.memory_kb * self._hosted(i, j) for j, app in self._apps.items())
            <= nodes[i].memory_kb
            for i in hosts
        })  # fmt: skip
        m.eq5_mips = _rows({
            i: sum(app.mips * self._hosted(i, j) for j, app in self._apps.items())
            <= nodes[i].mips
            for i in hosts
        })  # fmt: skip

    def _routing(self) -> None:
        m = self.model
        big_k = self._total_rate  # no flow can be larger, and a larger K would let flow leak
        sinks = [i for i in self._nodes if i in self._problem.topology.sinks]

        m.eq6_link_flow = _rows({
            (i, h): m.f[i, h] == sum(m.f_app[i, h, j] for j in self._apps) for i, h in self._links
        })  # fmt: skip
        m.eq7_conservation = _rows({
            (i, j): sum(m.f_app[h, i, j] for h in self._hears[i]) + rate * self._hosted(i, j)
            == sum(m.f_app[i, h, j] for h in self._sends_to[i])
            for i in self._batteries
            for j, rate in self._rate.items()
        })  # fmt: skip
        m.eq8_delivery = pyo.Constraint(expr=sum(map(self._inflow, sinks)) == self._total_rate)
        m.eq9_active = _rows({i: self._inflow(i) <= big_k * m.x[i] for i in self._nodes})
        m.eq11_one_next_hop = _rows({
            i: sum(m.b[i, h] for h in self._sends_to[i]) <= 1 for i in self._batteries
        })  # fmt: skip
        m.eq12_flow_on_route = _rows({hop: m.f[hop] <= big_k * m.b[hop] for hop in self._links})

    def _airtime(self) -> None:
        m, topology = self.model, self._problem.topology
        used_only = self._problem.rules.airtime == "used-links"
        around = list(self._links.values()) if used_only else topology.links
        terms = 0
        for link in around:
            terms += int(topology.conflicts(link).sum())
            if terms > MOST_AIRTIME_TERMS:
                raise TooDenseError
        share = {
            link.index: KILO / link.capacity_bps * m.f[hop] for hop, link in self._links.items()
        }
        most = self._problem.rules.most_airtime
        rows = {}
        for link in around:
            hop = link.sender, link.receiver
            rivals = [n for n in np.flatnonzero(topology.conflicts(link)).tolist() if n in share]
            waived = self._most_airtime(rivals) * (1 - m.b[hop]) if used_only else 0
            rows[hop] = pyo.quicksum(share[n] for n in rivals) <= most + waived
        m.eq13_airtime = _rows(rows)

    def _most_airtime(self, rivals: list[int]) -> float:
        """A bound on these links' airtime: each sender uses one link, at most to its capacity."""
        most: dict[str, float] = {}
        for link in (self._problem.topology.links[n] for n in rivals):
            share = min(1, self._total_rate * KILO / link.capacity_bps)
            most[link.sender] = max(share, most.get(link.sender, 0))
        return sum(most.values())

    def _energy(self) -> None:
        m, problem = self.model, self._problem
        network = problem.topology.network
        held = set(problem.current.placements())

        def sending_w(_: object, i: str, j: str) -> Expression:
            links = (self._links[i, h] for h in self._sends_to[i])
            return sum(KILO * to.send_j_per_bit * m.f_app[i, to.receiver, j] for to in links)

        def receiving_w(_: object, i: str, j: str) -> Expression:
            links = (self._links[h, i] for h in self._hears[i])
            return sum(KILO * on.receive_j_per_bit * m.f_app[on.sender, i, j] for on in links)

        def spent_j(i: str) -> Expression:
            if i not in self._tasks_at:
                return 0
            arriving = sum(m.y[i, j, k] for j, k in self._tasks_at[i] if (j, k, i) not in held)
            running_j = sum(
                (m.eq14_sending[i, j] + m.eq15_receiving[i, j] + app.power_w * self._hosted(i, j))
                * problem.schedule.working_s(app)
                for j, app in self._apps.items()
            )
            return problem.awake_j(i) * m.x[i] + network.costs.move_j * arriving + running_j

        m.eq14_sending = pyo.Expression(self._batteries, list(self._apps), rule=sending_w)
        m.eq15_receiving = pyo.Expression(self._batteries, list(self._apps), rule=receiving_w)
        m.eq16_energy = _rows({
            i: spent_j(i) + m.residual[i] == budget_j
            for i, budget_j in problem.budgets_j.items()
        })  # fmt: skip

    def _objective(self) -> None:
        m, policy = self.model, self._problem.policy
        batteries, weights = list(self._problem.budgets_j), self._problem.joule_weights
        if not batteries or not (policy.counts_lowest or policy.counts_all):
            m.any_plan = pyo.Objective(expr=0)
            return
        total = sum(weights.get(i, 1) * m.residual[i] for i in batteries)
        if policy.counts_all == "mean":
            total /= len(batteries)
        if not policy.counts_lowest:
            m.eq17_total = pyo.Objective(expr=total, sense=pyo.maximize)
            return
        m.lowest = pyo.Var(domain=pyo.NonNegativeReals)
        m.eq18_lowest = _rows({i: m.lowest <= m.residual[i] for i in batteries})
        if policy.counts_all:
            m.eq19_mixed = pyo.Objective(expr=m.lowest + total, sense=pyo.maximize)
        else:
            m.eq18_max_min = pyo.Objective(expr=m.lowest, sense=pyo.maximize)

    def _hosted(self, i: str, j: str) -> Expression:
        """How many points of application j node i senses."""
        return sum(self.model.y[i, j, k] for app, k in self._tasks_at[i] if app == j)

    def _inflow(self, i: str) -> Expression:
        """What node i receives and what it produces."""
        produced = sum(rate * self._hosted(i, j) for j, rate in self._rate.items())
        return sum(self.model.f[h, i] for h in self._hears[i]) + produced


def _rows(rows: Mapping[Any, Expression]) -> Expression:
    """An indexed constraint. A row without variables is just True, and is left out."""
    kept = {index: row for index, row in rows.items() if row is not True}
    return pyo.Constraint(list(kept), rule=kept)
