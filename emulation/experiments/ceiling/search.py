"""The ceiling is the optimum of an LP, approached from both sides by column generation.

Any prices for the resources prove a bound: the worth of all the resources, plus what each
application's admission is worth beyond its cheapest schedule. So the answer holds however early
the search stops, and whatever the solver's tolerances.
"""

from dataclasses import dataclass

import numpy as np

from coordinator.planning.rules import Rules
from emulation.experiments.ceiling import GAP
from emulation.experiments.ceiling.market import Market
from emulation.experiments.ceiling.mixture import Mixture
from emulation.scenarios.scenario import Scenario

_MOST_ROUNDS = 150
_PRUNING_ROUNDS = 80
# Prices swing from round to round, so each step goes only part of the way from the best so far.
_STEP = 0.2
# A schedule that costs a little more than an admission is worth may soon pay.
_PROMISING_COST = 1.2
# Makes the most frugal schedule win where resources are free.
_LEAST_PRICE = 1e-9


@dataclass(frozen=True)
class Ceiling:
    """No run admits more than `bound`, and the LP's optimum is at most `gap` below it."""

    bound: float
    gap: float


def ceiling(scenario: Scenario, rules: Rules, gap: float = GAP) -> Ceiling:
    if not scenario.apps:
        return Ceiling(0, 0)
    market = Market(scenario, rules)
    mixture = Mixture(market)
    best = prices = np.zeros(market.resources)
    low, high = 0.0, float(market.apps)
    for round_ in range(_MOST_ROUNDS):
        trial = np.maximum(best + _STEP * (prices - best), _LEAST_PRICE)
        costs, shares = market.cheapest(trial)
        if (proved := float(trial.sum() + (1 - costs).clip(min=0).sum())) < high:
            best, high = trial, proved
        if high - low <= gap:
            break
        mixture.add(shares, costs < _PROMISING_COST, trial)
        tolerance = min(0.02, 0.1 * (high - low) / high)
        fitting, prices = mixture.solve(tolerance, prune=round_ < _PRUNING_ROUNDS)
        low = max(low, fitting)
    # Admissions are whole, and rounding never crosses a whole number.
    return Ceiling(round(high, 2), round(abs(high - low), 2))
