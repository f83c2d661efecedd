"""A problem as tables, and a plan as indices, and back."""

from functools import lru_cache

import numpy as np

from coordinator.planning import diagnosis
from coordinator.planning.fast import tables
from coordinator.planning.fast.air_rows import AirRows, clique_rows, maximal_rows
from coordinator.planning.fast.distance_tables import distance_tables
from coordinator.planning.fast.tables import NONE, Choice, Instance, Table
from coordinator.planning.plan import Plan
from coordinator.planning.problem import Problem
from coordinator.planning.topology import Topology

# Ties go to fewer moves, then fewer activations, then fewer hops. In multiples of `gap_j`.
_WAKING_COST = 0.01
_HOP_COST = 0.001
_REPAIR_MOVE_COST_J = 1e5


class Encoding:
    """Nodes and links keep their places in the topology. Tasks go by application and point."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._names = list(problem.topology.nodes)
        self.index = {name: index for index, name in enumerate(self._names)}
        self.used_links_only = problem.rules.airtime == "used-links"
        nodes, links, exits = _fixed_tables(problem.topology)
        every_pair_m, places, heard = distance_tables(problem.topology)
        tasks, candidates = self._tasks()
        self.instance = Instance(
            terms=self._terms(),
            nodes=self._nodes(nodes.copy()),
            links=self._links(links.copy()),
            tasks=tasks,
            exits=exits,
            candidates=candidates,
            rows_of=np.zeros(len(nodes), np.int64),
            every_pair_m=every_pair_m,
            places=places,
            heard=heard,
        )
        self.air = AirRows(len(links))
        if not self.used_links_only:
            self.use_rows(maximal_rows(problem.topology))

    @property
    def linear_rows(self) -> AirRows:
        """Those that hold whichever links are used, and so suit an LP."""
        return clique_rows(self.problem.topology) if self.used_links_only else self.air

    def use_rows(self, air: AirRows) -> None:
        links = self.instance.links
        links["first_row"], links["end_row"] = air.offsets[:-1], air.offsets[1:]
        self.air, self.instance = air, self.instance._replace(rows_of=air.terms[0])

    def choice(self, plan: Plan) -> Choice:
        hosts = [
            self.index.get(plan.hosts[name][point], NONE) if name in plan.hosts else NONE
            for name, app in self.problem.apps.items()
            for point in range(len(app.points))
        ]
        links = np.full(len(self._names), NONE, np.int64)
        for hop in plan.routes.items():
            if link := self.problem.topology.link_between.get(hop):
                links[self.index[link.sender]] = link.index
        return Choice(np.array(hosts, np.int64), links)

    def plan(self, choice: Choice) -> Plan:
        hosts = (self._names[host] for host in choice.hosts.tolist())
        links = (self.problem.topology.links[n] for n in choice.links.tolist() if n != NONE)
        return Plan(
            {name: tuple(next(hosts) for _ in a.points) for name, a in self.problem.apps.items()},
            {link.sender: link.receiver for link in links},
        )

    def _terms(self) -> Table:
        problem, terms = self.problem, np.zeros(1, tables.TERMS)
        units, gap_j = diagnosis.excess_units(problem), problem.rules.gap_j
        for name, value in {
            "used_links_only": self.used_links_only,
            "most_airtime": problem.rules.most_airtime,
            "move_j": problem.topology.network.costs.move_j,
            "lowest_weight": problem.policy.counts_lowest,
            "move_cost": _move_cost(problem),
            "waking_cost": _WAKING_COST * gap_j,
            "hop_cost": _HOP_COST * gap_j,
            "unit_j": units["energy"],
            "unit_airtime": units["airtime"],
            "unit_kb": units["memory"],
            "unit_mips": units["mips"],
            "unit_points": units["coverage"],
        }.items():
            terms[name] = value
        return terms

    def _nodes(self, nodes: Table) -> Table:
        problem, budgets_j = self.problem, self.problem.budgets_j
        batteries = [self.index[name] for name in budgets_j]
        nodes["battery"][batteries] = True
        nodes["budget_j"][batteries] = list(budgets_j.values())
        nodes["awake_j"][batteries] = [problem.awake_j(name) for name in budgets_j]
        nodes["was_active"][batteries] = [name in problem.current.routes for name in budgets_j]
        if problem.policy.counts_all:
            weights = [problem.joule_weights.get(name, 1) / len(batteries) for name in budgets_j]
            nodes["joule_cost"][batteries] = weights
        return nodes

    def _links(self, links: Table) -> Table:
        problem = self.problem
        usable = np.array([name in problem.usable for name in self._names])
        links["usable"] = usable[links["sender"]] & usable[links["receiver"]]
        for hop in problem.failed_links & problem.topology.link_between.keys():
            links["usable"][problem.topology.link_between[hop].index] = False
        return links

    def _tasks(self) -> tuple[Table, Table]:
        problem = self.problem
        homes = {(app, point): host for app, point, host in problem.current.placements()}
        rows: list[dict[str, float]] = []
        candidates: list[int] = []
        for name, app in problem.apps.items():
            first_sibling, working_s = len(rows), problem.schedule.working_s(app)
            for point in range(len(app.points)):
                first = len(candidates)
                candidates += [self.index[host] for host in problem.candidates(app, point)]
                rows.append({
                    "home": self.index.get(homes.get((name, point), ""), NONE),
                    "first_candidate": first,
                    "end_candidate": len(candidates),
                    "first_sibling": first_sibling,
                    "end_sibling": first_sibling + len(app.points),
                    "most_per_node": app.max_points_per_node,
                    "rate_bps": app.rate_bps,
                    "bits": app.rate_bps * working_s,
                    "running_j": app.power_w * working_s,
                    "memory_kb": app.memory_kb,
                    "mips": app.mips,
                })  # fmt: skip
        records = [tuple(row[name] for name in tables.TASK.names or ()) for row in rows]
        return np.array(records, tables.TASK), np.array(candidates, np.int64)


def _move_cost(problem: Problem) -> float:
    if problem.repairing:
        return _REPAIR_MOVE_COST_J
    return problem.rules.gap_j * problem.policy.move_cost


@lru_cache(maxsize=2)
def _fixed_tables(topology: Topology) -> tuple[Table, Table, Table]:
    """The nodes, links and exits, as far as the network alone decides them."""
    nodes = np.zeros(len(topology.nodes), tables.NODE)
    for name in ("sink", "memory_kb", "mips"):
        nodes[name] = [getattr(node, name) for node in topology.nodes.values()]
    nodes["budget_j"] = np.inf
    links = np.zeros(len(topology.links), tables.LINK)
    links["sender"], links["receiver"] = topology.senders, topology.receivers
    links["disturbs_within_m"] = topology.disturbs_within_m
    links["airtime_per_bps"] = [1 / link.capacity_bps for link in topology.links]
    for name in ("send_j_per_bit", "receive_j_per_bit"):
        links[name] = [getattr(link, name) for link in topology.links]
    exits = np.argsort(topology.senders, kind="stable").astype(np.int64)
    offsets = np.searchsorted(topology.senders[exits], np.arange(len(nodes) + 1))
    nodes["first_exit"], nodes["end_exit"] = offsets[:-1], offsets[1:]
    return nodes, links, exits
