"""What each node draws under the heaviest plan that a scenario's work gives it."""

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from common.geo import Origin
from common.schema import Json
from coordinator.network.model import Node
from coordinator.network.sun import HOUR_S, Values
from coordinator.planning import accounting, shifts
from coordinator.planning.plan import Plan
from coordinator.planning.rules import Rules
from coordinator.planning.topology import topology_of
from coordinator.requests.application import App
from emulation.runs.batch import run_scenario
from emulation.scenarios.scenario import Scenario

_AMPLE_W = 20
_STEP_W = 0.02
"""Loads are rounded up to this, so that nodes with like work share a row."""


@dataclass(frozen=True)
class Load:
    """`working_w` has the watts for each kind of daily hours. With none, the node sleeps."""

    idle_w: float
    sleep_w: float
    working_w: tuple[tuple[str | None, float], ...] = ()

    def hourly_j(self, origin: Origin, first_hour: int, count: int) -> Values:
        dates_s = HOUR_S * np.arange(first_hour, first_hour + count + 1, dtype=float)
        spent_j, awake = self.sleep_w * (dates_s - dates_s[0]), np.zeros((0, 2))
        for hours, watts in self.working_w:
            rows = shifts.shifts(hours, origin, dates_s[0], dates_s[-1])
            spent_j += watts * shifts.worked_by_s(rows, dates_s)
            awake = shifts.merged(np.concatenate([awake, rows]))
        spent_j += (self.idle_w - self.sleep_w) * shifts.worked_by_s(awake, dates_s)
        hourly_j: Values = np.diff(spent_j)
        return hourly_j


def one_task_each(scenario: Scenario) -> dict[str, Load]:
    return {
        node.id: Load(node.idle_w, node.sleep_w, ((None, App.power_w),))
        for node in scenario.nodes
        if not node.sink
    }


def planned_loads(scenario: Scenario, rules: Rules, origin: Origin) -> tuple[dict[str, Load], Json]:
    """And the summary of the run, in which no battery is a limit."""
    span_s = max(app.arrival_s + app.lifetime_s for app in scenario.apps)
    ample_j = (max(node.idle_w for node in scenario.nodes) + _AMPLE_W) * span_s

    def unlimited(node: Node) -> Node:
        return replace(node, energy_j=ample_j, capacity_j=None, reserve_j=0, panel_w=None)

    ample = replace(scenario, nodes=tuple(map(unlimited, scenario.nodes)), faults=(), origin=origin)
    events: list[Json] = []
    summary = run_scenario(ample, rules, events.append)
    topology, apps = topology_of(ample.network), {app.id: app for app in scenario.apps}
    asleep = {node.id: Load(node.idle_w, node.sleep_w) for node in scenario.nodes if not node.sink}
    seen = {name: [load] for name, load in asleep.items()}
    for plan in (Plan(each["hosts"], each["routes"]) for each in events if "hosts" in each):
        draws = [(apps[a].hours, accounting.draws_w(topology, plan, apps[a])) for a in plan.hosts]
        for name in plan.routes:
            working_w: dict[str | None, float] = defaultdict(float)
            for hours, draws_w in (each for each in draws if name in each[1]):
                working_w[hours] += draws_w[name]
            rounded = tuple((h, math.ceil(w / _STEP_W) * _STEP_W) for h, w in working_w.items())
            seen[name].append(replace(asleep[name], working_w=rounded))

    @cache
    def in_a_week_j(load: Load) -> float:
        return float(load.hourly_j(origin, 0, 7 * 24).sum())

    return {name: max(loads, key=in_a_week_j) for name, loads in seen.items()}, summary
