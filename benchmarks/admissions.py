"""Admissions and decision times of each policy on the given scenarios, as a Markdown table."""

import argparse
import json
import statistics
import subprocess
import sys
from pathlib import Path
from typing import get_args

from coordinator.planning.problem import Policy


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", type=Path, nargs="+")
    parser.add_argument("--policies", nargs="+", default=get_args(Policy))
    parser.add_argument("--logs", type=Path, default=Path("build/logs"), help="kept for checking")
    parser.add_argument("--seed", default="0", help="the solver's, which breaks ties")
    args = parser.parse_args()
    args.logs.mkdir(parents=True, exist_ok=True)
    print("| scenario | policy | admitted | moves | timeouts | median s | mean s |")
    print("|---|---|---|---|---|---|---|")
    for policy in args.policies:
        for scenario in args.scenarios:
            log = args.logs / f"{scenario.stem}.{policy}.{args.seed}.jsonl"
            print(row(scenario, policy, args.seed, log), flush=True)


def row(scenario: Path, policy: str, seed: str, log: Path) -> str:
    emulator = Path(sys.executable).with_name("vsn-emu")
    command = [
        emulator,
        "run",
        scenario,
        "--policy",
        policy,
        "--seed",
        seed,
        "--log",
        log,
        "--json",
    ]
    summary = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
    events = map(json.loads, log.read_text().splitlines())
    times_s = [event["solve_s"] for event in events if "solve_s" in event]
    cells = (
        scenario.stem,
        policy,
        f"{summary['admitted']} of {summary['offered']}",
        summary["moves"],
        summary["statuses"].get("timeout", 0),
        f"{statistics.median(times_s):.2f}",
        f"{statistics.mean(times_s):.2f}",
    )
    return f"| {' | '.join(map(str, cells))} |"


if __name__ == "__main__":
    main()
