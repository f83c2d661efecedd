"""Guesses the requests to come from those that have come."""

import math
import statistics
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from coordinator.planning.matrix import Indices, Values
from coordinator.planning.problem import Problem
from coordinator.planning.topology import Topology
from coordinator.requests.application import App, Point

NOBODY = -1
# A burst of first requests says little of the rate, so this much quiet is assumed before it.
_QUIET_LIFETIMES = 0.5
_LIFETIMES_WITHOUT_A_HORIZON = 20
_TASKS_A_NODE = 5
_FEWEST_TASKS = 180
_MOST_POINTS = 1000
_MOST_CANDIDATES = 32
_OUTLANDISH = 20
_DEMANDS = ("lifetime_s", "power_w", "rate_bps", "memory_kb", "mips", "max_points_per_node")
_SPEC = np.dtype([(name, float) for name in (*_DEMANDS, "working_s")])


@dataclass(frozen=True)
class Tasks:
    """Those of several applications, in order of application and point."""

    app: Indices
    point: Indices
    specs: NDArray[np.void]
    candidates: Indices
    """A row for each task, filled out with `NOBODY`."""


class Kinds:
    """Applications as tables, from which tasks are made."""

    def __init__(self, problem: Problem, apps: Sequence[App]) -> None:
        named = {
            str(n): replace(app, id=str(n)) if app.hours else app for n, app in enumerate(apps)
        }
        working_s = replace(problem, apps=named).schedule.working_s
        rows = [(*(getattr(a, name) for name in _DEMANDS), working_s(a)) for a in named.values()]
        self.specs = np.array(rows, _SPEC)
        self.sizes = np.array([len(app.points) for app in apps])
        needs = {app.needs: app for app in apps}
        nodes = problem.topology.nodes
        self._able = np.array([[problem.can_run(n, app) for n in nodes] for app in needs.values()])
        self._needs = np.array([[*needs].index(app.needs) for app in apps])

    def tasks(self, kinds: Indices, covering: Indices) -> Tasks:
        """One application of each of these kinds. `covering` has a row for each of their tasks."""
        sizes = self.sizes[kinds]
        app = np.repeat(np.arange(len(kinds)), sizes)
        point = np.arange(len(app)) - (sizes.cumsum() - sizes)[app]
        able = self._able[self._needs[kinds[app], np.newaxis], covering]
        return Tasks(app, point, self.specs[kinds[app]], np.where(able, covering, NOBODY))


class Demand:
    """`per_s` requests a second for `span_s`, each like one that was seen, at other points."""

    def __init__(self, problem: Problem) -> None:
        outlook, topology = problem.outlook, problem.topology
        seen = outlook.requests
        # Some points are drawn at the nodes, so that no corner looks worthless.
        points = [point for app in seen for point in app.points][-_MOST_POINTS:]
        points += [node.position for node in topology.nodes.values()]
        self._covering = padded([*map(_coverage(topology), map(tuple, points))])
        self.lifetime_s = statistics.median(app.lifetime_s for app in seen)
        self.per_s = len(seen) / (outlook.span_s + _QUIET_LIFETIMES * self.lifetime_s)
        usual_s = _LIFETIMES_WITHOUT_A_HORIZON * self.lifetime_s
        self.span_s = span_s = max(outlook.remaining_s or usual_s, self.lifetime_s)
        within = [replace(a, lifetime_s=span_s) if a.lifetime_s > span_s else a for a in seen]
        self.kinds = Kinds(problem, within)
        tasks = max(_FEWEST_TASKS, _TASKS_A_NODE * len(topology.nodes))
        self.sample_size = math.ceil(tasks / self.kinds.sizes.mean())
        self.choices = tasks * self._covering.shape[1]

    def sample(self, rng: np.random.RandomState) -> Tasks:
        kinds = rng.randint(len(self.kinds.sizes), size=self.sample_size, dtype=np.int64)
        points = rng.randint(len(self._covering), size=self.kinds.sizes[kinds].sum())
        return self.kinds.tasks(kinds, self._covering[points])

    def typical(self, values: Values) -> float:
        """The mean over tasks of a value that each kind has. One absurd request cannot sway it."""
        most = _OUTLANDISH * np.median(values[values > 0]) if values.any() else 0
        return float(np.average(np.minimum(values, most), weights=self.kinds.sizes))


def padded(rows: Sequence[Sequence[int]]) -> Indices:
    width = max(1, *map(len, rows))
    return np.array([[*row, *[NOBODY] * (width - len(row))] for row in rows], np.int64)


@lru_cache(maxsize=2)
def _coverage(topology: Topology) -> Callable[[Point], list[int]]:
    """The nodes that cover a point. Of very many, the sinks and an even spread of the others."""
    numbers = {name: number for number, name in enumerate(topology.nodes)}

    @lru_cache(maxsize=_MOST_POINTS + len(numbers))
    def covering(point: Point) -> list[int]:
        names = topology.covering(point)
        step = math.ceil(len(names) / _MOST_CANDIDATES)
        return [numbers[n] for at, n in enumerate(names) if at % step == 0 or n in topology.sinks]

    return covering
