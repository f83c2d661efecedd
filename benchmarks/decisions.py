"""How decisions grow with the site: whole runs, each in a process of its own, as a Markdown table.

Times are CPU times. "Outside" is all the rest of the process: Python, libraries and the emulator.
"""

import argparse
import itertools
import multiprocessing
import resource
import time
from dataclasses import dataclass, replace
from pathlib import Path
from typing import get_args
from unittest import mock

import numpy as np

from coordinator.planning.planner import decide
from coordinator.planning.problem import Decision, Problem
from coordinator.planning.rules import Airtime, PolicyName, Rules
from coordinator.planning.topology import topology_of
from emulation.runs import batch
from emulation.scenarios.scenario import Scenario, load_scenario

HEADINGS = (
    "scenario", "nodes", "links", "limit s", "admitted", "timeouts", "median s", "p99 s", "worst s",
    "planner s", "of it in timeouts", "outside s", "MB",
)  # fmt: skip


@dataclass(frozen=True)
class Timed:
    """One decision."""

    problem: Problem
    decision: Decision
    cpu_s: float


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", type=Path, nargs="+")
    parser.add_argument("--policy", choices=get_args(PolicyName), default=Rules.policy)
    parser.add_argument("--airtime", choices=get_args(Airtime), default=Rules.airtime)
    parser.add_argument("--horizon-h", type=float, default=200)
    parser.add_argument("--airtime-margin", type=float, default=Rules.airtime_margin)
    parser.add_argument("--time-limits-s", type=float, nargs="+", default=[Rules.time_limit_s])
    args = parser.parse_args()
    rules = Rules(
        policy=args.policy,
        airtime=args.airtime,
        airtime_margin=args.airtime_margin,
        horizon_s=args.horizon_h * 3600,
    )
    print(f"| {' | '.join(HEADINGS)} |\n{'|---' * len(HEADINGS)}|")
    for path, limit_s in itertools.product(args.scenarios, args.time_limits_s):
        with multiprocessing.get_context("spawn").Pool(1) as process:
            print(process.apply(row, (path, replace(rules, time_limit_s=limit_s))), flush=True)


def decisions_of(scenario: Scenario, rules: Rules) -> list[Timed]:
    decisions = []

    def recording(problem: Problem) -> Decision:
        started = time.process_time()
        decisions.append(Timed(problem, decide(problem), time.process_time() - started))
        return decisions[-1].decision

    with mock.patch.object(batch, "decide", recording):
        batch.run_scenario(scenario, rules)
    return decisions


def row(path: Path, rules: Rules) -> str:
    scenario = load_scenario(path)
    decisions = decisions_of(scenario, rules)
    planner_s = sum(each.cpu_s for each in decisions)
    arrivals = [d for d in decisions if d.problem.apps.keys() - d.problem.current.hosts.keys()]
    times_s = [each.cpu_s for each in arrivals]
    timeouts_s = [each.cpu_s for each in arrivals if each.decision.status == "timeout"]
    cells = (
        path.stem,
        len(scenario.nodes),
        f"{len(topology_of(scenario.network).links):,}",
        f"{rules.time_limit_s:g}",
        f"{sum(bool(each.decision.plan) for each in arrivals)} of {len(arrivals)}",
        len(timeouts_s),
        *(f"{seconds:.3f}" for seconds in np.percentile(times_s, [50, 99, 100])),
        f"{planner_s:.1f}",
        f"{sum(timeouts_s):.1f}",
        f"{time.process_time() - planner_s:.1f}",
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1000,
    )
    return f"| {' | '.join(map(str, cells))} |"


if __name__ == "__main__":
    main()
