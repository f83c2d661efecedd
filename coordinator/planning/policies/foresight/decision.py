"""Places tasks on the batteries that later applications will miss least, and declines dear ones."""

from dataclasses import replace

from common.warning import counted
from coordinator.planning.outlook import Prices
from coordinator.planning.policies.foresight import pricing
from coordinator.planning.policies.foresight.appraisal import Appraisal, appraise
from coordinator.planning.policies.foresight.market import Market
from coordinator.planning.policies.foresight.weights import worth_per_joule
from coordinator.planning.policies.situation import Situation
from coordinator.planning.problem import Decision, Problem, Reason
from coordinator.planning.rules import MOST_MOVE_PRICE

MOVE_PRICE = 0.025
_LEAST_MOVE_PRICE = 0.002
_OVERRIDE = "have the operator override this with `vsn admit`"


def decide(situation: Situation) -> Decision:
    """Only an application that would fit is ever declined."""
    problem, prices, market = situation.problem, _last_prices(situation.problem), None
    if problem.outlook.requests:
        market = Market(problem)
        prices = pricing.updated(problem, market, prices, situation.seconds_left)
    move_price = MOVE_PRICE if problem.rules.move_price is None else problem.rules.move_price
    decision = situation.solver(_weighted(problem, prices, move_price))
    if decision.plan and situation.arrival:
        reason, cost = None, 0.0
        if market and prices and _can_be_trusted(problem, prices):
            appraisal = appraise(problem, market, pricing.for_scarcity(prices), decision.plan)
            # What runs past the horizon displaces nothing.
            lifetime_s = situation.arrival.lifetime_s
            within = min(1, (problem.outlook.remaining_s or lifetime_s) / lifetime_s)
            cost = (appraisal.energy + appraisal.airtime) * within
            reason = _too_dear(appraisal, cost) if cost > 1 else None
        if not reason and cost + move_price * _moves(problem, decision) > 1:
            # Some of those moves may only be there to save energy.
            calmest = situation.solver(_weighted(problem, prices, MOST_MOVE_PRICE))
            moves = min(_moves(problem, each) for each in (decision, calmest) if each.plan)
            reason = _too_many(moves, move_price) if cost + move_price * moves > 1 else None
        decision = Decision("declined", reason=reason) if reason else decision
    return replace(decision, prices=prices)


def _last_prices(problem: Problem) -> Prices | None:
    """Unless the links have changed since."""
    old, topology = problem.outlook.prices, problem.topology
    same = old and (old.topology.network, old.topology.learned) == (
        topology.network,
        topology.learned,
    )
    return old if same else None


def _weighted(problem: Problem, prices: Prices | None, move_price: float) -> Problem:
    """The solver's cost for a move is fixed, so joules are scaled to give it the right price."""
    if not problem.budgets_j:
        return problem
    weights = worth_per_joule(problem, prices)
    if problem.has_panels:  # the cost of a move is then a share of the span, in plain joules
        weights *= MOVE_PRICE / weights.min()
    else:
        weights *= problem.policy.move_cost * problem.rules.gap_j * len(weights)
    weights /= max(move_price, _LEAST_MOVE_PRICE)
    return replace(
        problem, joule_weights=dict(zip(problem.budgets_j, weights.tolist(), strict=True))
    )


def _can_be_trusted(problem: Problem, prices: Prices) -> bool:
    """A first burst of requests may be all there are, and sun that is saved may spill."""
    settled = prices.rounds >= pricing.ROUNDS_TO_SETTLE
    return settled and problem.outlook.span_s >= prices.lifetime_s and not problem.has_panels


def _moves(problem: Problem, decision: Decision) -> int:
    return len(decision.plan.moves_since(problem.current)) if decision.plan else 0


def _too_dear(appraisal: Appraisal, cost: float) -> Reason:
    scarce = "energy" if appraisal.energy > appraisal.airtime else "airtime"
    return Reason(
        "declined",
        f"It fits, but would take the place of about {cost:.1f} later applications, mostly through "
        f"the {scarce} that it needs from {appraisal.dearest_host} to a sink. Ask for less, or "
        f"{_OVERRIDE}.",
    )


def _too_many(moves: int, move_price: float) -> Reason:
    return Reason(
        "declined",
        f"It fits only by moving {counted(moves, 'running task')}, which is more than it is "
        f"worth at a move price of {move_price:g}. Wait for an application to end, or "
        f"{_OVERRIDE}.",
    )
