"""How long panels could serve one task, were it the only one. No plan does better."""

import bisect
import math
from collections.abc import Sequence

from coordinator.planning.problem import Problem
from coordinator.planning.sunlight.balance import Shortfall
from coordinator.requests.application import App


def hosting_shortfall(problem: Problem, app: App, point: int, host: str) -> Shortfall | None:
    if host not in problem.balances:
        return None
    spent_j = problem.awake_by_j(host) + app.power_w * problem.schedule.worked_by_s(app)
    if problem.current.hosts.get(app.id, ())[point : point + 1] != (host,):
        spent_j += problem.topology.network.costs.move_j
    return problem.balances[host].shortfall(spent_j)


def last_to_fail(
    problem: Problem, app: App, point: int, hosts: Sequence[str]
) -> tuple[str, Shortfall] | None:
    """The battery that ends the longest-lived way from one of these hosts to a sink."""
    if not problem.has_panels:
        return None
    hosting = {host: hosting_shortfall(problem, app, point, host) for host in hosts}
    alive = {*problem.plain_budgets_j, *problem.balances, *problem.topology.sinks}
    alive &= problem.nodes.keys()

    def lasts(shortfall: Shortfall | None, date_s: float) -> bool:
        return (shortfall.date_s if shortfall else math.inf) >= date_s

    def ways_until(date_s: float) -> set[str]:
        """The nodes that are joined to a sink, if a host is among them."""
        relays = [node for node in alive if lasts(problem.unfit.get(node), date_s)]
        joined = problem.topology.reaching_a_sink(relays, problem.failed_links)
        served = any(host in joined and lasts(hosting[host], date_s) for host in hosts)
        return joined if served else set()

    failures = [(n, each) for n, each in [*hosting.items(), *problem.unfit.items()] if each]
    failures.sort(key=lambda failure: failure[1].date_s)
    count = bisect.bisect(failures, False, key=lambda each: not ways_until(each[1].date_s))  # noqa: FBT003
    if not count:
        return None
    last_s = failures[count - 1][1].date_s
    joined = ways_until(last_s)
    return min(
        (failure for failure in failures if failure[1].date_s == last_s),
        key=lambda failure: (failure[0] not in joined, failure[0] not in hosting),
    )
