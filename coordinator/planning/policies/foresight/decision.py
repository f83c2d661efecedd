"""Places tasks on the batteries that later applications will miss least, and declines dear ones."""

import random
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from coordinator.planning.fast.allowance import SecondsLeft
from coordinator.planning.outlook import Prices
from coordinator.planning.policies.foresight.appraisal import Appraisal, appraise
from coordinator.planning.policies.foresight.demand import expected_demand
from coordinator.planning.policies.foresight.pricing import prices_for
from coordinator.planning.problem import Decision, Problem, Reason

# Energy that is saved for requests that never come is lost, and a horizon is only a guess.
_TRUST_IN_THE_HORIZON = 0.8
_FEWEST_REQUESTS = 4
_ARRIVALS_A_PRICING = 5
_SHARE_OF_NEW_PRICES = 0.4
# Even a battery that the LP leaves unpriced is worth this share of an application for each task.
_LEAST_TASK_PRICE = 0.1
_NEARLY_FLAT = 0.005
_MOST_WEIGHT = 300


def decide(
    problem: Problem, solve: Callable[[Problem], Decision], seconds_left: SecondsLeft
) -> Decision:
    """Only an application that would fit is ever declined."""
    prices = _current_prices(problem, seconds_left)
    decision = solve(replace(problem, joule_weights=_joule_weights(problem, prices)))
    if decision.plan and prices and problem.outlook.appraise:
        appraisal = appraise(problem, prices)
        if (cost := _cost(problem, appraisal)) > 1:
            decision = Decision("declined", reason=_reason(appraisal, cost))
    return replace(decision, prices=prices)


def _current_prices(problem: Problem, seconds_left: SecondsLeft) -> Prices | None:
    """Each LP sees a small sample, so its prices are blended with the last."""
    outlook, old = problem.outlook, problem.outlook.prices
    if old and (old.topology.network, old.topology.learned) != (
        problem.topology.network,
        problem.topology.learned,
    ):
        old = None
    if len(outlook.requests) < _FEWEST_REQUESTS:
        return old
    if old and old.age + 1 < _ARRIVALS_A_PRICING:
        return replace(old, age=old.age + 1)
    rng = random.Random(f"{problem.rules.seed} {outlook.span_s:.0f}")
    demand = expected_demand(outlook, problem.topology, rng)
    new = prices_for(problem, demand, seconds_left() / 2)
    if not (old and new):
        return new or old
    share = _SHARE_OF_NEW_PRICES
    return replace(
        new,
        per_joule=share * new.per_joule + (1 - share) * old.per_joule,
        per_bit=share * new.per_bit + (1 - share) * old.per_bit,
        all_air_per_s=share * new.all_air_per_s + (1 - share) * old.all_air_per_s,
    )


def _joule_weights(problem: Problem, prices: Prices | None) -> dict[str, float]:
    """A joule weighs more as its price rises, and as its battery empties. The lightest weighs 1."""
    if not problem.budgets_j:
        return {}
    left_j = np.array(list(problem.budgets_j.values()))
    weights = 1 / np.maximum(left_j, max(_NEARLY_FLAT * left_j.max(), 1))
    if prices:
        per_joule = dict(zip(problem.topology.nodes, prices.per_joule.tolist(), strict=True))
        per_task = prices.task_j * np.array([per_joule[name] for name in problem.budgets_j])
        weights *= _LEAST_TASK_PRICE + per_task
    weights = np.minimum(weights / weights.min(), _MOST_WEIGHT)
    return dict(zip(problem.budgets_j, weights.tolist(), strict=True))


def _cost(problem: Problem, appraisal: Appraisal) -> float:
    """What runs past the horizon displaces nothing."""
    lifetime_s = next(reversed(list(problem.apps.values()))).lifetime_s
    within = min(1, (problem.outlook.remaining_s or lifetime_s) / lifetime_s)
    return (_TRUST_IN_THE_HORIZON * appraisal.energy + appraisal.airtime) * within


def _reason(appraisal: Appraisal, cost: float) -> Reason:
    scarce = "energy" if appraisal.energy > appraisal.airtime else "airtime"
    return Reason(
        "declined",
        f"It fits, but would take the place of about {cost:.1f} later applications, mostly through "
        f"the {scarce} that it needs from {appraisal.dearest_host} to a sink. Ask for less, or "
        "have the operator override this with `vsn admit`.",
    )
