"""Puts the cause of a rejection into words that an operator can act on."""

from collections.abc import Mapping, Sequence

from common.abilities import WHAT_IS_LACKING
from coordinator.network.coverage import why_not_covered
from coordinator.planning.check import Violation, running_out
from coordinator.planning.problem import Cause, Decision, Problem, Reason
from coordinator.planning.sunlight import reach
from coordinator.requests.application import App

_MOST_NAMED = 4

_CURES: dict[Cause, str] = {
    "coverage": "Raise max_points_per_node, spread the points out, or add a node near them.",
    "energy": "Ask for a shorter lifetime or less power, or change the battery.",
    "airtime": "Ask for a lower rate, wait for an application to end, or add a sink nearby.",
    "memory": "Ask for less memory, or wait for an application to end.",
    "mips": "Ask for fewer MIPS, or wait for an application to end.",
}
_SUN_CURE = (
    "Ask for a shorter lifetime, daily hours or less power, or fit a larger panel or battery."
)


def unservable_point(problem: Problem) -> Reason | None:
    """The first point that no node could serve, whatever else were running."""
    for app in reversed(list(problem.apps.values())):
        for index, point in enumerate(app.points):
            hosts = problem.candidates(app, index)
            if all(reach.hosting_shortfall(problem, app, index, host) for host in hosts):
                place = ", ".join(f"{metres:g}" for metres in point)
                return _why_unservable(problem, app, index, f"point {index} ({place}) of {app.id}")
    return None


def excess_units(problem: Problem) -> dict[Cause, float]:
    """One task's worth of each budget, so that excesses of different kinds can be compared."""
    apps, network = problem.apps.values(), problem.topology.network
    bandwidth_bps = max(node.bandwidth_bps for node in network.nodes)
    return {
        "coverage": 0.01,  # so dear that a node is crowded only when nothing else would help
        "memory": max(1, *(app.memory_kb for app in apps)),
        "mips": max(1, *(app.mips for app in apps)),
        "airtime": max(app.rate_bps for app in apps) / bandwidth_bps,
        "energy": max(100, *(app.power_w * app.lifetime_s for app in apps)),
    }


def shortage(problem: Problem, broken: Sequence[Violation]) -> Reason:
    """The reason, from the rules that the nearest plan breaks."""
    units = excess_units(problem)
    worst_first = sorted(broken, key=lambda each: -each.excess / units[each.cause])
    cause = worst_first[0].cause
    found = _listed([each.text for each in worst_first], "; ")
    pinned = [name for name, app in problem.apps.items() if problem.is_pinned(app)]
    held = f" The tasks of {_listed(pinned)} move only in a repair." if pinned else ""
    return Reason(cause, f"In the nearest plan found, {found}.{held} {_CURES[cause]}")


def lack_of_sun(broken: Sequence[Violation], *, proved: bool) -> Reason:
    """The reason, from the first battery to fail in the plan that asks least of the panels."""
    first = min(broken, key=lambda each: each.date_s or 0)
    doubt = "" if proved else "No plan was found, though one may exist. "
    found = f"In the nearest plan, under a cautious forecast of the sun, {first.text}."
    return Reason(first.cause, f"{doubt}{found} {_SUN_CURE}", first.node, first.date_s)


def undecided(detail: str) -> Decision:
    return Decision("timeout", reason=Reason("solver", detail))


def _why_unservable(problem: Problem, app: App, index: int, name: str) -> Reason:
    topology, point = problem.topology, app.points[index]
    if not topology.sinks:
        return Reason("route", "The site has no sink. Enrol one with `vsn node add --sink`.")
    covering = topology.covering(point)
    if not covering:
        nearest = min(topology.nodes, key=lambda node: topology.distance_m(node, point))
        return Reason(
            "coverage",
            f"No node covers {name}. The nearest, {nearest}, "
            f"{why_not_covered(topology.nodes[nearest], point)}. Move the point or add a node.",
        )
    seeing = [node for node in covering if node in problem.nodes and problem.nodes[node].can_sense]
    if not seeing:
        return Reason(
            "coverage",
            f"Every node that covers {name} is out of service: {_listed(covering)}. "
            "`vsn status` shows whether each is lost, drained, on probation or unable to sense.",
        )
    lacking = {node: set(app.needs or ()) - problem.nodes[node].abilities for node in seeing}
    if all(lacking.values()):
        return _why_unable(lacking, name)
    seeing = [node for node in seeing if not lacking[node]]
    connected = topology.reaching_a_sink(problem.nodes, problem.failed_links)
    if connected.intersection(seeing):
        if problem.is_pinned(app) and (home := problem.current.hosts[app.id][index]) in seeing:
            seeing = [home] if home in problem.usable else seeing
        if last := reach.last_to_fail(problem, app, index, seeing):
            first = running_out(*last)
            found = f"Even on the best way to serve {name}, under a cautious forecast of the sun,"
            return Reason("energy", f"{found} {first.text}. {_SUN_CURE}", first.node, first.date_s)
        spent = sorted(connected - topology.sinks - problem.budgets_j.keys())
        return Reason(
            "energy",
            f"Every way to serve {name} needs a battery that would reach its reserve even asleep: "
            f"{_listed(spent)}. {_CURES['energy']}",
        )
    failed = [f"{sender} to {receiver}" for sender, receiver in sorted(problem.failed_links)]
    links = f" These links have failed: {_listed(failed)}." if failed else ""
    near = "" if topology.network.links else f" within {topology.network.radio.range_m:.1f} m"
    return Reason(
        "route",
        f"No route leads to a sink from the nodes that cover {name}: {_listed(seeing)}.{links} "
        f"Bring offline nodes back, or add a relay{near}.",
    )


def _why_unable(lacking: Mapping[str, set[str]], name: str) -> Reason:
    wants = [
        f"{node} lacks "
        + " and ".join(WHAT_IS_LACKING.get(need, repr(need)) for need in sorted(needs))
        for node, needs in sorted(lacking.items(), key=lambda each: len(each[1]))
    ]
    return Reason("needs", f"No node that covers {name} can run it: {_listed(wants, '; ')}.")


def _listed(items: Sequence[str], separator: str = ", ") -> str:
    rest = len(items) - _MOST_NAMED
    return separator.join(items[:_MOST_NAMED]) + (f" and {rest} more" if rest > 0 else "")
