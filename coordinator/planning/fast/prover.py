"""Finds a plan that a first search missed, or proves there is none: bound, search, then branch."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial, reduce

import numpy as np

from coordinator.planning.fast.air_rows import Mask
from coordinator.planning.fast.allowance import Allowance
from coordinator.planning.fast.encoding import Encoding
from coordinator.planning.fast.flow_model import FlowModel
from coordinator.planning.fast.searcher import BRIEF, LONG, LONGEST, Found, Searcher

_SMALLEST_REGION = 56
_WIDENING = 3
MOST_LINKS_TO_IMPROVE = 700
_FEWEST_STEPS = 4
# A solution only guides the search, so it need not be the best.
_GUIDING_GAP = 25


@dataclass(frozen=True)
class Goal:
    """A plan that leaves every battery `floor_j`, and costs less than `cost`."""

    floor_j: float = 0
    cost: float = math.inf

    @property
    def any_plan(self) -> bool:
        return self.cost == math.inf

    def met_by(self, found: Found) -> bool:
        return found.fits and found.cost < self.cost


@dataclass(frozen=True)
class Verdict:
    """A plan that meets the goal, proof that none does, or neither."""

    found: Found | None = None
    refuted: bool = False


class Prover:
    """Works within the allowance."""

    def __init__(self, encoding: Encoding, searcher: Searcher, allowance: Allowance) -> None:
        self._encoding = encoding
        self._search = searcher.search
        self._allowance = allowance

    def find_or_refute(self, goal: Goal, near: Found) -> Verdict:
        for model in self._models(goal, near):
            if goal.any_plan:
                model.count_traffic()  # with no costs, the simplex method wanders among ties
            if self._relax(model) >= goal.cost:
                return Verdict(refuted=True)
        found = self._search(near.choice, LONG if goal.any_plan else BRIEF, goal.floor_j)
        if goal.met_by(found):
            return Verdict(found)
        if verdict := self._branch(goal, found):
            return verdict
        if goal.any_plan and (found := self._search(near.choice, LONGEST)).fits:
            return Verdict(found)
        return Verdict()

    def least_spending(self) -> float:
        """By the relaxation, if the site is small enough."""
        for region in self._regions(None):
            model = FlowModel(self._encoding, region, 0, one_hop=False)
            model.count_spending()
            return self._relax(model)
        return 0

    def _relax(self, model: FlowModel) -> float:
        self._allowance.step(model.matrix.column_count)
        return model.matrix.relax(time_limit=self._allowance.seconds_left()).bound

    def _branch(self, goal: Goal, near: Found) -> Verdict | None:
        """Whole hosts alone are quick to solve for, and often enough. Then whole routes too."""
        allowance = self._allowance
        for one_hop in (False, True):
            for model in self._models(goal, near, one_hop=one_hop):
                if not allowance.affords(model.matrix.column_count, _FEWEST_STEPS):
                    break
                outcome = model.matrix.branch(
                    partial(allowance.step, model.matrix.column_count),
                    objective_bound=goal.cost,
                    mip_abs_gap=_GUIDING_GAP * self._encoding.problem.rules.gap_j,
                    time_limit=allowance.seconds_left(),
                )
                if outcome.bound >= goal.cost:
                    return Verdict(refuted=True)
                if outcome.values is not None:
                    start = model.choice(outcome.values, near.choice)
                    if goal.met_by(found := self._search(start, LONG, goal.floor_j)):
                        return Verdict(found)
        return None

    def _models(self, goal: Goal, near: Found, *, one_hop: bool = False) -> Iterator[FlowModel]:
        for region in self._regions(near if goal.any_plan else None):
            model = FlowModel(self._encoding, region, goal.floor_j, one_hop=one_hop)
            if not goal.any_plan:
                model.count_spending()
                model.count_lowest()
            yield model

    def _regions(self, trouble: Found | None) -> Iterator[Mask]:
        """Ever more of the nodes nearest to the trouble, for as long as a model is affordable."""
        instance = self._encoding.instance
        rank, size = np.arange(len(instance.nodes)), len(instance.nodes)
        if trouble and size > _SMALLEST_REGION:
            troubled = trouble.blame >= trouble.blame.max() / 4
            distances = self._encoding.problem.topology.distances
            away_m = map(distances.from_sender_m, np.flatnonzero(troubled).tolist())
            nearest_first = np.argsort(reduce(np.minimum, away_m), kind="stable")
            rank, size = np.argsort(nearest_first), _SMALLEST_REGION
        while size < _WIDENING * len(rank):
            links = int((instance.links["usable"] & (rank < size)[instance.links["sender"]]).sum())
            affordable = self._allowance.affords(2 * links, 2)
            if not affordable or (links > MOST_LINKS_TO_IMPROVE and not trouble):
                return
            yield rank < size
            size *= _WIDENING
