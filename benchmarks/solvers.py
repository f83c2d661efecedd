"""Both solvers on the same states, side by side, as a Markdown table.

The states are those that a run with `fast` meets. Times are CPU times on one thread. That of `fast`
includes explaining a rejection, and that of `paper` does not.
"""

import argparse
import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import get_args

import numpy as np

from benchmarks.decisions import Timed, decisions_of
from coordinator.planning import accounting, diagnosis
from coordinator.planning.paper import solver
from coordinator.planning.planner import decide
from coordinator.planning.problem import Decision, Problem
from coordinator.planning.rules import Airtime, Rules
from emulation.scenarios.scenario import load_scenario

HEADINGS = (
    "scenario", "airtime", "states", "paper s", "fast s", "ratio", "fast p99 s", "timeouts",
    "only paper admits", "only fast admits", "J short, mean", "worst", "moves",
)  # fmt: skip


@dataclass(frozen=True)
class Pair:
    """One state."""

    fast: Timed
    paper: Timed


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", type=Path, nargs="+")
    parser.add_argument("--policy", choices=["mixed", "total", "max-min"], default="mixed")
    parser.add_argument(
        "--airtime", nargs="+", choices=get_args(Airtime), default=get_args(Airtime)
    )
    parser.add_argument("--airtime-margin", type=float, default=Rules.airtime_margin)
    parser.add_argument("--rejected", action="store_true", help="only states that fast rejects")
    parser.add_argument("--every", type=int, default=1, help="take only every Nth state")
    args = parser.parse_args()
    print(f"| {' | '.join(HEADINGS)} |\n{'|---' * len(HEADINGS)}|")
    for airtime in args.airtime:
        for path in args.scenarios:
            rules = Rules(policy=args.policy, airtime=airtime, airtime_margin=args.airtime_margin)
            met = decisions_of(load_scenario(path), rules)
            states = [each.problem for each in met if not (args.rejected and each.decision.plan)]
            pairs = [
                Pair(timed(decide, problem), timed(by_the_paper, problem))
                for problem in states[args.every // 2 :: args.every]
            ]
            print(f"| {' | '.join([path.stem, airtime, *cells(pairs)])} |", flush=True)


def by_the_paper(problem: Problem) -> Decision:
    unservable = diagnosis.unservable_point(problem)
    return Decision("infeasible") if unservable else solver.best_plan(problem)


def timed(solve: Callable[[Problem], Decision], problem: Problem) -> Timed:
    fresh, started = replace(problem), time.process_time()  # without what the run had cached
    return Timed(problem, solve(fresh), time.process_time() - started)


def cells(pairs: list[Pair]) -> list[str]:
    fast, paper = [pair.fast for pair in pairs], [pair.paper for pair in pairs]
    fast_s, paper_s = (sum(each.cpu_s for each in side) for side in (fast, paper))
    both = [pair for pair in pairs if pair.fast.decision.plan and pair.paper.decision.plan]
    short_j = [objective_j(pair.paper) - objective_j(pair.fast) for pair in both] or [0]
    wrong = [p for p in pairs if p.fast.decision.status == "infeasible" and p.paper.decision.plan]
    if wrong:
        raise SystemExit(f"{len(wrong)} states with a plan were called infeasible")

    def versus(measure: Callable[[Timed], int], among: list[Pair]) -> str:
        ours, theirs = (sum(measure(getattr(p, side)) for p in among) for side in ("fast", "paper"))
        return f"{ours} against {theirs}"

    return [
        str(len(pairs)),
        f"{paper_s:.0f}",
        f"{fast_s:.2f}",
        f"{paper_s / fast_s:.0f}",
        f"{np.percentile([each.cpu_s for each in fast], 99):.2f}",
        versus(lambda each: each.decision.status == "timeout", pairs),
        str(sum(bool(each.decision.plan) for each in paper) - len(both)),
        str(sum(bool(each.decision.plan) for each in fast) - len(both)),
        f"{statistics.mean(short_j):.1f}",
        f"{max(short_j):.0f}",
        versus(lambda each: len(each.decision.plan.moves_since(each.problem.current)), both),
    ]


def objective_j(each: Timed) -> float:
    left_j = accounting.residuals_j(each.problem, each.decision.plan).values()
    lowest, mean = min(left_j), statistics.mean(left_j)
    return {"mixed": lowest + mean, "total": mean, "max-min": lowest}[each.problem.rules.policy]


if __name__ == "__main__":
    main()
