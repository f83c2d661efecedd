"""Runs the compiled search, and rechecks what it finds."""

import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from coordinator.planning import accounting
from coordinator.planning.check import violations
from coordinator.planning.fast import tables
from coordinator.planning.fast.allowance import Allowance
from coordinator.planning.fast.encoding import Encoding
from coordinator.planning.fast.local_search import Effort, search
from coordinator.planning.fast.tables import NONE, Choice, Table, Workspace

_MOST_ROWS_ADDED = 20
_FEWEST_TASKS = 12
_WARMTH_J = 0.5
_GATHERING = 0.5
# Among more tasks, setbacks of a whole waking would pile up faster than they are made good.
_MOST_TASKS_REGROUPED = 20


class Rounds(NamedTuple):
    """For each task: to find a plan that fits, and then since its last improvement."""

    to_fit: int
    to_improve: int


BRIEF = Rounds(to_fit=4, to_improve=7)
LONG = Rounds(to_fit=40, to_improve=7)
LONGEST = Rounds(to_fit=400, to_improve=7)
REGROUPING = Rounds(to_fit=4, to_improve=40)
SPARING = Rounds(to_fit=20, to_improve=7)


@dataclass(frozen=True)
class Found:
    """The best plan of one search, or the nearest to one."""

    choice: Choice
    fits: bool
    """It has passed the recheck."""
    spending: float
    lowest_j: float
    cost: float
    """`spending`, less `lowest_j` if the policy counts it. Tie-breaks are left out."""
    blame: Table
    """For each node, how often one of its tasks was found overdrawing a budget."""


class Searcher:
    """Each search has a seed of its own."""

    def __init__(self, encoding: Encoding, allowance: Allowance) -> None:
        self._encoding = encoding
        self._allowance = allowance
        self._seeds = itertools.count(encoding.problem.rules.seed * 1000)

    def search(self, start: Choice, rounds: Rounds, floor_j: float = 0) -> Found:
        """With `floor_j`, a plan fits only if every battery keeps that much."""
        return self._search(start, self._effort(rounds), floor_j)

    def regroup(self, found: Found) -> Found:
        """Look for another set of nodes to keep awake, by way of plans that wake one more."""
        instance = self._encoding.instance
        batteries = instance.nodes[instance.nodes["battery"]]
        warmth_j = float((batteries["awake_j"] * batteries["joule_cost"]).mean())
        share = self._regrouped_share
        effort = self._effort(REGROUPING, share)
        effort = effort._replace(warmth_j=warmth_j * share, gathering=_GATHERING)
        return self._search(found.choice, effort, 0)

    def spare_the_poorest(self, found: Found, by_j: float) -> Found:
        """Look for a plan that leaves every battery `by_j` more than the poorest has now."""
        effort = self._effort(SPARING, self._regrouped_share)
        return self._search(found.choice, effort, found.lowest_j + by_j)

    @property
    def _regrouped_share(self) -> float:
        return min(1, _MOST_TASKS_REGROUPED / len(self._encoding.instance.tasks))

    def _effort(self, rounds: Rounds, share: float = 1) -> Effort:
        tasks = max(len(self._encoding.instance.tasks), _FEWEST_TASKS)
        to_fit, to_improve = (round(each * tasks * share) for each in rounds)
        return Effort(0, to_fit, to_improve, most_work=0, warmth_j=_WARMTH_J, gathering=0.0)

    def _search(self, start: Choice, effort: Effort, floor_j: float) -> Found:
        choice = Choice(start.hosts.copy(), start.links.copy())
        for _ in range(_MOST_ROWS_ADDED):
            excess, workspace = self._run(choice, effort, floor_j)
            fits = not excess and self._recheck(choice)
            if excess or fits:
                break
        instance = self._encoding.instance
        batteries = instance.nodes[instance.nodes["battery"]]
        residuals_j = workspace.nodes["residual_j"][instance.nodes["battery"]] + floor_j
        spending = float(((batteries["budget_j"] - residuals_j) * batteries["joule_cost"]).sum())
        lowest_j = float(residuals_j.min()) if len(batteries) else 0
        cost = spending - lowest_j * float(instance.terms["lowest_weight"][0])
        return Found(choice, fits, spending, lowest_j, cost, workspace.nodes["blame"])

    def _recheck(self, choice: Choice) -> bool:
        """A dense site's rows may be incomplete, so a broken one joins them."""
        encoding, problem = self._encoding, self._encoding.problem
        plan = encoding.plan(choice)
        broken = violations(problem, plan)
        if any(each.cause == "airtime" for each in broken) and not encoding.used_links_only:
            _, link = accounting.busiest_link(problem.topology, plan, problem.apps, "all-links")
            encoding.use_rows(encoding.air.including(problem.topology, link))
        return not broken

    def _run(self, choice: Choice, effort: Effort, floor_j: float) -> tuple[float, Workspace]:
        instance, workspace = self._encoding.instance, self._workspace(floor_j)
        seed, most_work = next(self._seeds) % 2**32, float(self._allowance.for_a_search)
        kept = Choice(choice.hosts.copy(), choice.links.copy())
        excess = search(
            instance, workspace, choice, kept, effort._replace(seed=seed, most_work=most_work)
        )
        self._allowance.searched(float(workspace.progress["work"][0]))
        return excess, workspace

    def _workspace(self, floor_j: float) -> Workspace:
        encoding, instance = self._encoding, self._encoding.instance
        nodes = np.zeros(len(instance.nodes), tables.NODE_LOAD)
        nodes["residual_j"] = instance.nodes["budget_j"] - floor_j
        nodes["free_kb"], nodes["free_mips"] = instance.nodes["memory_kb"], instance.nodes["mips"]
        row_count = len(nodes) if encoding.used_links_only else len(encoding.air.members)
        rows = np.zeros(row_count, tables.ROW_LOAD)
        nodes["weight"] = rows["weight"] = 1
        return Workspace(
            progress=np.zeros(1, tables.PROGRESS),
            hosts=np.full(len(instance.tasks), NONE),
            nodes=nodes,
            rows=rows,
            frontier=np.zeros(len(nodes), np.int64),
            lifted=np.zeros(len(instance.tasks), np.int64),
        )
