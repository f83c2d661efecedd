"""The best fractional mix of the schedules found so far: a small LP, on HiGHS."""

import highspy
import numpy as np
from scipy import sparse

from emulation.experiments.ceiling.airtime import Floats, Mask
from emulation.experiments.ceiling.market import Market

_NEGLIGIBLE_WEIGHT = 0.003
_NEGLIGIBLE_SAVING = 1e-9
_FEW_SCHEDULES = 100
_NEARLY_FULL = 0.8


class Mixture:
    """Holds only schedules that earn a weight, and rows for only the resources that run short."""

    def __init__(self, market: Market) -> None:
        self._market = market
        self._shares = sparse.csr_array((0, market.resources))
        self._owners = np.zeros(0, dtype=np.intp)
        self._watched = np.arange(market.resources) < market.batteries

    def add(self, shares: sparse.csr_array, wanted: Mask, prices: Floats) -> None:
        """Take each wanted application's schedule, if it is cheaper than those held."""
        held = np.full(self._market.apps, np.inf)
        np.minimum.at(held, self._owners, self._shares @ prices)
        apps = np.flatnonzero(wanted & (shares @ prices < held - _NEGLIGIBLE_SAVING))
        self._shares = sparse.vstack([self._shares, shares[apps]], format="csr")
        self._owners = np.concatenate([self._owners, apps])

    def solve(self, tolerance: float, *, prune: bool) -> tuple[float, Floats]:
        """Admissions that fit within every resource, and a price for each resource."""
        market = self._market
        weights, duals = self._optimise(tolerance)
        prices = np.zeros(market.resources)
        prices[self._watched] = duals[market.apps :]
        loads = weights @ self._shares

        # Shrinking each schedule by the worst overload that it has a part in removes them all.
        overloads = self._shares.sign().multiply(loads).max(axis=1).toarray().ravel()
        fitting = np.bincount(self._owners, weights / np.maximum(1, overloads)).clip(max=1).sum()

        timed = loads[market.batteries :].reshape(-1, market.resources_an_interval)
        watched = self._watched[market.batteries :].reshape(timed.shape)
        if prune and len(weights) > _FEW_SCHEDULES:
            watched &= timed > _NEARLY_FULL
            kept = weights > _NEGLIGIBLE_WEIGHT
            self._shares, self._owners = self._shares[kept], self._owners[kept]
        unwatched = np.where(watched, 0, timed)
        watched[np.arange(len(timed)), unwatched.argmax(axis=1)] |= unwatched.max(axis=1) > 1
        return float(fitting), prices

    def _optimise(self, tolerance: float) -> tuple[Floats, Floats]:
        """A loose interior point gives steadier prices than a vertex, and sooner."""
        count = len(self._owners)
        ones, shape = np.ones(count), (count, self._market.apps)
        once_each = sparse.csr_array((ones, (np.arange(count), self._owners)), shape)
        columns = sparse.hstack([once_each, self._shares[:, self._watched]], format="csr")
        highs, rows = highspy.Highs(), columns.shape[1]  # type: ignore[no-untyped-call]
        highs.silent()
        for name, value in (("solver", "ipx"), ("run_crossover", "off"), ("presolve", "off")):
            highs.setOptionValue(name, value)
        highs.setOptionValue("threads", 1)
        highs.setOptionValue("ipm_optimality_tolerance", tolerance)
        none = np.zeros(0, dtype=np.int32)
        highs.addRows(rows, np.full(rows, -np.inf), np.ones(rows), 0, none, none, np.zeros(0))
        matrix = columns.nnz, columns.indptr[:-1], columns.indices, columns.data
        highs.addCols(count, -ones, np.zeros(count), np.full(count, np.inf), *matrix)
        highs.run()
        # Neither bound trusts these numbers, so the status does not matter.
        solution = highs.getSolution()
        weights, duals = np.nan_to_num(solution.col_value), -np.nan_to_num(solution.row_dual)
        return weights.clip(min=0), duals.clip(min=0)
