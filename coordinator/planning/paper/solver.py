"""`--solver paper`: the model as printed, with no tie-break and no warm start."""

from coordinator.planning.check import violations
from coordinator.planning.diagnosis import undecided
from coordinator.planning.paper import highs
from coordinator.planning.paper.model import PaperModel, TooDenseError
from coordinator.planning.problem import Decision, Problem

_CAREFUL: dict[str, float | str] = {"presolve": "off", "mip_feasibility_tolerance": 1e-8}


def best_plan(problem: Problem) -> Decision:
    """The policy's best, rechecked. An infeasible problem comes back without its reason."""
    try:
        milp = PaperModel(problem)
    except TooDenseError:
        return undecided(
            f"The paper solver cannot hold the airtime rules of {len(problem.topology.links):,} "
            "links. Use the fast solver."
        )
    rules = problem.rules
    options = {"mip_rel_gap": 0, "mip_abs_gap": rules.gap_j, "random_seed": rules.seed % 2**31}
    for care in ({}, _CAREFUL):
        status = highs.solve(milp.model, rules.time_limit_s, **options, **care)
        if status == "infeasible":
            return Decision(status)
        if status == "timeout":
            return undecided(
                f"No plan was found in {rules.time_limit_s:g} s, though one may exist. "
                "Submit again later, or raise the time limit."
            )
        plan = milp.plan()
        if not (broken := violations(problem, plan)):
            return Decision(status, plan)
    return undecided(f"The solver's plan failed the recheck: {broken[0].text}.")
