"""A linear program built from arrays and given straight to HiGHS, where Pyomo would be slow."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal

import highspy
import numpy as np
from numpy.typing import ArrayLike, NDArray

Indices = NDArray[np.int64]
Values = NDArray[np.float64]
Terms = tuple[Indices | int, Indices, Values | float]
"""Rows within a block, columns and coefficients. Each is an array or one value for all."""

_INFEASIBLE = highspy.HighsModelStatus.kInfeasible
# Presolve has called feasible models infeasible. The heuristics cost more here than they find.
_OPTIONS: dict[str, float | str] = {
    "output_flag": False,
    "threads": 1,
    "presolve": "off",
    "mip_rel_gap": 0.0,
    "mip_pscost_minreliable": 0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
}


@dataclass(frozen=True)
class Outcome:
    """`bound` is proved: no solution costs less. It is infinite when there is none."""

    bound: float
    values: Values | None = None
    duals: Values | None = None


class Matrix:
    """Minimises. Every column is bounded, so nothing is unbounded."""

    def __init__(self) -> None:
        self._upper: list[Values] = []
        self._whole: list[Indices] = []
        self._terms: list[tuple[Indices, Indices, Values]] = []
        self._sides: list[Values] = []
        self._costs: list[tuple[Indices, Values | float]] = []
        self.column_count = self.row_count = 0
        self.offset = 0.0

    def columns(self, upper: ArrayLike, *, whole: bool = False) -> Indices:
        """One for each upper bound, all with a lower bound of zero."""
        self._upper.append(np.asarray(upper, dtype=float))
        start, self.column_count = self.column_count, self.column_count + len(self._upper[-1])
        added = np.arange(start, self.column_count)
        if whole:
            self._whole.append(added)
        return added

    def rows(self, *terms: Terms, sense: Literal["<=", "=="], right: ArrayLike) -> Indices:
        """One for each value of `right`. A row and a column must meet in one term at most."""
        upper = np.asarray(right, dtype=float)
        self._sides.append(np.array([upper if sense == "==" else upper - math.inf, upper]))
        for rows, columns, values in terms:
            at = np.full(len(columns), self.row_count) + rows
            self._terms.append((at, columns, np.zeros(len(columns)) + values))
        start, self.row_count = self.row_count, self.row_count + len(upper)
        return np.arange(start, self.row_count)

    def cost(self, columns: Indices, values: Values | float) -> None:
        self._costs.append((columns, values))

    def relax(self, **options: float) -> Outcome:
        """Solve with every column continuous."""
        highs = self._loaded(options, whole=False)
        highs.run()
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return Outcome(math.inf if highs.getModelStatus() == _INFEASIBLE else -math.inf)
        solution = highs.getSolution()
        values, duals = np.array(solution.col_value), np.array(solution.row_dual)
        return Outcome(highs.getObjectiveValue(), values, duals)

    def branch(self, go_on: Callable[[], bool], **options: float) -> Outcome:
        """HiGHS asks `go_on` after each step, so counting the calls gives a repeatable limit."""
        highs = self._loaded(options, whole=True)
        highs.cbMipInterrupt.subscribe(lambda event: None if go_on() else event.interrupt())
        highs.run()
        if highs.getModelStatus() == _INFEASIBLE:
            return Outcome(options.get("objective_bound", math.inf))
        info = highs.getInfo()
        found = info.primal_solution_status == highspy.kSolutionStatusFeasible
        values = np.array(highs.getSolution().col_value) if found else None
        return Outcome(info.mip_dual_bound if info.valid else -math.inf, values)

    def _loaded(self, options: Mapping[str, float], *, whole: bool) -> highspy.Highs:
        highs = highspy.Highs()  # type: ignore[no-untyped-call]
        for name, value in {**_OPTIONS, **options}.items():
            highs.setOptionValue(name, value)
        rows, columns, values = (np.concatenate(part) for part in zip(*self._terms, strict=True))
        order = np.argsort(columns, kind="stable")
        starts = np.searchsorted(columns[order], np.arange(self.column_count))
        costs, kinds = np.zeros(self.column_count), np.zeros(self.column_count, np.int32)
        for where, cost in self._costs:
            costs[where] += cost
        for where in self._whole if whole else ():
            kinds[where] = 1
        lower, upper = np.concatenate(self._sides, axis=1)
        model = (
            *(self.column_count, self.row_count, len(order)),
            *(int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), self.offset),
            *(costs, np.zeros(self.column_count), np.concatenate(self._upper), lower, upper),
            *(starts.astype(np.int32), rows[order].astype(np.int32), values[order], kinds),
        )
        highs.passModel(*model)
        return highs
