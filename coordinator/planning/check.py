"""Rechecks a plan without the solver, whose tolerances can pass what the rules forbid."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from coordinator.planning import accounting
from coordinator.planning.plan import Plan
from coordinator.planning.problem import Cause, Problem
from coordinator.planning.sunlight.balance import ROUNDING_J, Shortfall, date_text

ROUNDING = 1e-7


@dataclass(frozen=True)
class Violation:
    """A broken rule. `excess` is in the rule's own unit: points, kB, MIPS, joules or airtime."""

    cause: Cause
    text: str
    excess: float = 1
    node: str = ""
    date_s: float | None = None
    """From when a battery with a panel is short."""


def violations(problem: Problem, plan: Plan) -> list[Violation]:
    """Every rule that the plan breaks. Budgets are only summed for a plan of sound shape."""
    return (
        list(_hosting(problem, plan))
        or list(_routing(problem, plan))
        or [
            *_crowding(problem, plan),
            *_capacity(problem, plan),
            *_airtime(problem, plan),
            *_energy(problem, plan),
        ]
    )


def salvage(problem: Problem) -> Plan:
    """What can stay of the current plan just as it is, favouring the oldest applications."""
    kept: list[str] = []
    for app in problem.current.hosts:
        trial = [*kept, app]
        if app in problem.apps and not violations(problem.only(trial), problem.current.only(trial)):
            kept = trial
    return problem.current.only(kept)


def _hosting(problem: Problem, plan: Plan) -> Iterator[Violation]:
    wanted = {name: len(app.points) for name, app in problem.apps.items()}
    if wanted != {name: len(hosts) for name, hosts in plan.hosts.items()}:
        yield Violation("coverage", "the plan does not give each task exactly one host")
        return
    for app, point, host in plan.placements():
        if host not in problem.candidates(problem.apps[app], point):
            yield Violation("coverage", f"{host} cannot sense point {point} of {app}")


def _routing(problem: Problem, plan: Plan) -> Iterator[Violation]:
    senders = set()
    for host in dict.fromkeys(placement.host for placement in plan.placements()):
        path = plan.path(host)
        senders.update(path[:-1])
        if path[-1] not in problem.topology.sinks:
            yield Violation("route", f"data from {host} does not reach a sink")
        for hop in itertools.pairwise(path):
            if not problem.can_use(hop):
                yield Violation("route", f"{hop[0]} cannot send to {hop[1]}")
    for node in sorted(plan.routes.keys() - senders):
        yield Violation("route", f"{node} has a route and nothing to send on it")


def _crowding(problem: Problem, plan: Plan) -> Iterator[Violation]:
    for name, hosts in plan.hosts.items():
        most = problem.apps[name].max_points_per_node
        for host, count in Counter(hosts).items():
            if count > most:
                text = f"{host} would sense {count} points of {name}, which allows {most} a node"
                yield Violation("coverage", text, count - most)


def _capacity(problem: Problem, plan: Plan) -> Iterator[Violation]:
    hosted = defaultdict(list)
    for name, _, host in plan.placements():
        hosted[host].append(problem.apps[name])
    for host, apps in hosted.items():
        node = problem.topology.nodes[host]
        memory_kb, mips = sum(app.memory_kb for app in apps), sum(app.mips for app in apps)
        if memory_kb > node.memory_kb + ROUNDING:
            text = f"{host} would need {memory_kb:,g} kB of memory and has {node.memory_kb:,g}"
            yield Violation("memory", text, memory_kb - node.memory_kb)
        if mips > node.mips + ROUNDING:
            text = f"{host} would need {mips:,g} MIPS and has {node.mips:,g}"
            yield Violation("mips", text, mips - node.mips)


def _airtime(problem: Problem, plan: Plan) -> Iterator[Violation]:
    """Only the worst link, since its neighbours overflow with the same traffic."""
    if not plan.routes:
        return
    share, worst = accounting.busiest_link(
        problem.topology, plan, problem.apps, problem.rules.airtime
    )
    if share > (most := problem.rules.most_airtime) + ROUNDING:
        text = f"the air around {worst.sender} and {worst.receiver} would be {share:.1%} busy"
        allowed = f", and the margin allows {most:.0%}" if most < 1 else ""
        yield Violation("airtime", text + allowed, share - most)


def _energy(problem: Problem, plan: Plan) -> Iterator[Violation]:
    spent_j = accounting.spent_j(problem, plan)
    for node, budget_j in problem.plain_budgets_j.items():
        if (residual_j := budget_j - spent_j[node]) < -ROUNDING_J:
            text = f"the battery of {node} would be {-residual_j:,.1f} J short"
            yield Violation("energy", text, -residual_j, node)
    if problem.has_panels:
        for node, by_j in accounting.spent_by_j(problem, plan).items():
            if shortfall := problem.balances[node].shortfall(by_j):
                yield running_out(node, shortfall)


def running_out(node: str, shortfall: Shortfall) -> Violation:
    text = (
        f"the battery of {node} would reach its reserve on {date_text(shortfall.date_s)}, "
        f"and be up to {shortfall.joules / 3600:,.1f} Wh short"
    )
    return Violation("energy", text, shortfall.joules, node, shortfall.date_s)
