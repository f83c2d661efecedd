"""The paper solver's searches. Each plan that comes out has passed the recheck."""

from coordinator.planning import diagnosis, highs
from coordinator.planning.check import violations
from coordinator.planning.paper_model import PaperModel, TooDenseError
from coordinator.planning.plan import Plan
from coordinator.planning.problem import Decision, Problem, Reason
from coordinator.planning.triage_model import TriageModel

# An explanation needs a near plan, not the nearest, and must not cost much more than the verdict.
_EXPLAIN_LIMIT_S = 2
_EXPLAINING: dict[str, float | str] = {"presolve": "off", "mip_rel_gap": 0.5}
_CAREFUL: dict[str, float | str] = {"presolve": "off", "mip_feasibility_tolerance": 1e-8}


def best_plan(problem: Problem) -> Decision:
    """The policy's best. An infeasible problem comes back without its reason."""
    if not problem.apps:
        return Decision("optimal", Plan())
    try:
        milp = PaperModel(problem)
    except TooDenseError:
        return _undecided(
            f"The paper solver cannot hold the airtime rules of {len(problem.topology.links):,} "
            "links. Lower max_power_dbm, or use fewer nodes."
        )
    rules = problem.rules
    options = {"mip_rel_gap": 0, "mip_abs_gap": rules.gap_j, "random_seed": rules.seed % 2**31}
    for care in ({}, _CAREFUL):
        status = highs.solve(milp.model, rules.time_limit_s, **options, **care)
        if status == "infeasible":
            return Decision(status)
        if status == "timeout":
            return _undecided(
                f"No plan was found in {rules.time_limit_s:g} s, though one may exist. "
                "Submit again later, or raise the time limit."
            )
        plan = milp.plan()
        if not (broken := violations(problem, plan)):
            return Decision(status, plan)
    return _undecided(f"The solver's plan failed the recheck: {broken[0].text}.")


def explain(problem: Problem, *, patient: bool) -> Decision:
    """Find the nearest plan. Presolve has erred before, so this is also a second opinion."""
    milp = PaperModel(problem, diagnosis.stretch_units(problem))
    # Some plan always exists here, but a large model may need the full limit to reach one.
    for limit_s in (_EXPLAIN_LIMIT_S, problem.rules.time_limit_s)[: 1 + patient]:
        if highs.solve(milp.model, limit_s, **_EXPLAINING) in ("optimal", "feasible"):
            plan = milp.plan()
            if not (broken := violations(problem, plan)):
                return Decision("feasible", plan)
            return Decision("infeasible", reason=diagnosis.shortage(problem, broken))
    detail = "No plan exists, and the search for the cause ran out of time. Raise the time limit."
    return Decision("infeasible", reason=Reason("solver", detail))


def largest_plan(problem: Problem) -> Plan | None:
    """A plan for as many of the applications as fit, with the fewest moves."""
    try:
        milp = TriageModel(problem)
    except TooDenseError:
        return None
    status = highs.solve(milp.model, problem.rules.time_limit_s, mip_rel_gap=0, mip_abs_gap=0.5)
    if status not in ("optimal", "feasible"):
        return None
    plan = milp.plan()
    return None if violations(problem.only(plan.hosts), plan) else plan


def _undecided(detail: str) -> Decision:
    return Decision("timeout", reason=Reason("solver", detail))
