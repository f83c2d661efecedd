"""The one boundary between Pyomo and HiGHS."""

from typing import Any

from pyomo.contrib.solver.common.results import TerminationCondition
from pyomo.contrib.solver.solvers.highs import Highs

from coordinator.planning.problem import Status

# Every variable that an objective rewards is bounded, so "or unbounded" means infeasible too.
_NO_PLAN_EXISTS = (
    TerminationCondition.provenInfeasible,
    TerminationCondition.infeasibleOrUnbounded,
)
# This heuristic adds a fixed cost to each solve, and on these models finds nothing better.
_DEFAULTS: dict[str, float | str] = {"mip_heuristic_run_feasibility_jump": False}


def solve(model: Any, time_limit_s: float, **options: float | str) -> Status:  # noqa: ANN401
    """Load the best solution into the model. Only a proof is ever called infeasible."""
    results = Highs().solve(
        model,
        time_limit=time_limit_s,
        threads=1,
        solver_options=_DEFAULTS | options,
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
    )
    if results.termination_condition in _NO_PLAN_EXISTS:
        return "infeasible"
    if results.incumbent_objective is None:
        return "timeout"
    results.solution_loader.load_vars()
    proved = results.termination_condition == TerminationCondition.convergenceCriteriaSatisfied
    return "optimal" if proved else "feasible"
