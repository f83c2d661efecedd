"""The most that can be admitted, by trying every set and every plan in every interval."""

import itertools
from dataclasses import replace

import numpy as np

from common.physics import Costs
from tests.coordinator.planning.enumeration import Enumeration
from tests.support.builders import problem


class _Spending(Enumeration):
    def objective(self, spent, active):
        span_s = self.tasks[0][0].lifetime_s
        return tuple(
            spent[name] + span_s * self.nodes[name].idle_w * (name in active)
            for name in self.batteries
        )

    def ways(self):
        """What each valid plan takes from the batteries."""
        hostings = itertools.product(*(self.covering(app.points[k]) for app, k in self.tasks))
        hops = [[h for i, h in self.links if i == name] or [None] for name in self.batteries]
        trees = [dict(zip(self.batteries, each, strict=True)) for each in itertools.product(*hops)]
        spent = {self.value(each, tree) for each in hostings if self.fits(each) for tree in trees}
        return np.array(list(spent - {None})).reshape(-1, len(self.batteries))


def most_admitted(scenario, airtime):
    """Moving, waking and sleeping are free here, which can only admit more."""
    network = replace(scenario.network, costs=Costs(activation_j=0, move_j=0))
    for count in range(len(scenario.apps), 0, -1):
        choices = itertools.combinations(scenario.apps, count)
        if any(_can_serve(network, apps, airtime) for apps in choices):
            return count
    return 0


def _can_serve(network, apps, airtime):
    events_s = sorted({t for app in apps for t in (app.arrival_s, app.arrival_s + app.lifetime_s)})
    intervals = []
    for start_s, end_s in itertools.pairwise(events_s):
        live = [app for app in apps if app.arrival_s <= start_s < app.arrival_s + app.lifetime_s]
        if live:
            served = (replace(app.app, lifetime_s=end_s - start_s) for app in live)
            intervals.append(_Spending(problem(network, *served, airtime=airtime)).ways())
            if not len(intervals[-1]):
                return False
    budgets_j = np.array([n.energy_j - n.reserve_j for n in network.nodes if not n.sink]).clip(0)
    # One battery, or any group of them, must hold the least that the intervals can take from it.
    groups = np.array(list(itertools.product((0, 1), repeat=len(budgets_j)))).T
    intervals = sorted((ways_j @ groups for ways_j in intervals), key=lambda each: -each.max())
    least_j = np.array([ways_j.min(axis=0) for ways_j in intervals])
    extras_j = [ways_j - least for ways_j, least in zip(intervals, least_j, strict=True)]
    return _affordable(extras_j, budgets_j @ groups - least_j.sum(axis=0))


def _affordable(extras_j, spare_j):
    if not extras_j:
        return True
    left_j = spare_j - extras_j[0]
    return any(_affordable(extras_j[1:], each) for each in left_j[(left_j >= 0).all(axis=1)])
