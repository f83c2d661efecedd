"""A decision asks whether there is a plan at all, and then whether one is clearly better."""

import math

from coordinator.planning import diagnosis
from coordinator.planning.check import violations
from coordinator.planning.fast import bounds
from coordinator.planning.fast.allowance import Allowance, SecondsLeft
from coordinator.planning.fast.encoding import Encoding
from coordinator.planning.fast.prover import MOST_LINKS_TO_IMPROVE, Goal, Prover, Verdict
from coordinator.planning.fast.searcher import BRIEF, LONG, Found, Searcher
from coordinator.planning.problem import Decision, Problem, Status

CLEARLY_BETTER = 99
"""In multiples of `gap_j`. Closer to the best than this, the search is trusted without a proof."""


def best_plan(problem: Problem, seconds_left: SecondsLeft) -> Decision:
    """Every task must have a candidate."""
    encoding, allowance = Encoding(problem), Allowance(problem.rules.time_limit_s, seconds_left)
    searcher = Searcher(encoding, allowance)
    prover = Prover(encoding, searcher, allowance)
    first = searcher.search(encoding.choice(problem.current), BRIEF)
    verdict = Verdict(first) if first.fits else prover.find_or_refute(Goal(), first)
    if verdict.found is None:
        return _rejection(encoding, first, proved=verdict.refuted)
    if problem.repairing or not problem.policy.seeks_proof:  # a repair cannot wait for one
        return Decision("feasible", encoding.plan(verdict.found.choice))
    if _suits_regrouping(encoding):
        return _regrouped(encoding, searcher, verdict.found)
    return _improved(encoding, prover, verdict.found)


def explain(problem: Problem) -> Decision:
    """Say what a problem lacks that was proved infeasible. This is a second opinion too."""
    encoding = Encoding(problem)
    searcher = Searcher(encoding, Allowance(problem.rules.time_limit_s, lambda: math.inf))
    nearest = searcher.search(encoding.choice(problem.current), LONG)
    if nearest.fits:
        return Decision("feasible", encoding.plan(nearest.choice))
    return _rejection(encoding, nearest, proved=True)


def _suits_regrouping(encoding: Encoding) -> bool:
    """Being awake has a price. On a large site, regrouping would multiply the moves."""
    problem, links = encoding.problem, encoding.instance.links["usable"].sum()
    if not problem.policy.counts_all or links > MOST_LINKS_TO_IMPROVE:
        return False
    states = (problem.nodes[name] for name in problem.budgets_j)
    return any(state.idle_w > state.sleep_w for state in states)


def _regrouped(encoding: Encoding, searcher: Searcher, found: Found) -> Decision:
    """A relaxation wakes nodes by fractions, so HiGHS would be slow to say anything here."""
    gap_j = encoding.problem.rules.gap_j
    margin_j, least_cost = CLEARLY_BETTER * gap_j, bounds.least_cost(encoding.instance)
    if found.cost - least_cost > margin_j:
        goal = Goal(cost=found.cost - margin_j)
        if goal.met_by(rough := searcher.regroup(found)):
            settled = searcher.search(rough.choice, BRIEF)  # takes back the moves that gain nothing
            found = settled if goal.met_by(settled) else rough
    highest_lowest_j = bounds.highest_lowest_j(encoding.instance)
    while encoding.problem.policy.counts_lowest and found.lowest_j + margin_j < highest_lowest_j:
        spared = searcher.spare_the_poorest(found, margin_j)
        if not Goal(cost=found.cost - margin_j).met_by(spared):
            break
        found = spared
    status: Status = "optimal" if abs(found.cost - least_cost) <= gap_j else "feasible"
    return Decision(status, encoding.plan(found.choice))


def _improved(encoding: Encoding, prover: Prover, found: Found) -> Decision:
    instance, gap_j = encoding.instance, encoding.problem.rules.gap_j
    margin_j, weight = CLEARLY_BETTER * gap_j, float(instance.terms["lowest_weight"][0])
    least_spending, best_lowest = (
        bounds.least_spending(instance),
        weight * bounds.highest_lowest_j(instance),
    )
    relaxed = False
    while (room_j := found.cost - (least_spending - best_lowest)) > margin_j:
        if not relaxed and found.spending - least_spending > margin_j / 4:
            least_spending, relaxed = max(least_spending, prover.least_spending()), True
            continue
        # What a better plan cannot gain by spending less, it must gain on the poorest battery.
        floor_j = weight * max(0, least_spending - found.cost + margin_j)
        better = prover.find_or_refute(Goal(floor_j, found.cost - margin_j), found).found
        if better is None:
            break
        found = better
    return Decision("optimal" if abs(room_j) <= gap_j else "feasible", encoding.plan(found.choice))


def _rejection(encoding: Encoding, nearest: Found, *, proved: bool) -> Decision:
    broken = violations(encoding.problem, encoding.plan(nearest.choice))
    if proved and broken:
        return Decision("infeasible", reason=diagnosis.shortage(encoding.problem, broken))
    near = f" In the nearest plan found, {broken[0].text}." if broken else ""
    return diagnosis.undecided(
        f"No plan was found, though one may exist.{near} "
        "Submit again later, or raise the time limit."
    )
