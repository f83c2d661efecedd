"""How fast every frame is played on the paper's network under full load, and how windows agree."""

import argparse
import time
from dataclasses import replace

from common.schema import Json
from coordinator.planning.rules import Rules
from emulation.radio.settings import PacketRadio
from emulation.runs.batch import run_scenario
from emulation.scenarios.generator import random_scenario
from emulation.scenarios.scenario import Scenario

TARGET_SPEED = 20
_OFFERED = 40


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    parser.add_argument("--seconds", type=float, default=300, help="of network time")
    args = parser.parse_args()
    print("| seed | running | played | delivered | mean latency | extra energy | CPU | speed |")
    print("|---|---|---|---|---|---|---|---|")
    speeds = []
    for seed in args.seeds:
        scenario = fully_loaded(seed, args.seconds)
        fluid_j = run_scenario(scenario, Rules())["energy_left_j"]
        for name, radio in (
            ("every frame", PacketRadio(window_s=None)),
            ("a window", PacketRadio()),
        ):
            started_s = time.process_time()
            summary = run_scenario(scenario, Rules(), radio=radio)
            cpu_s = time.process_time() - started_s
            speed = ""
            if radio.window_s is None:
                speeds.append(args.seconds / cpu_s)
                frames_per_s = summary["transmissions"] / cpu_s
                speed = f"{speeds[-1]:.0f} times real time, {frames_per_s:,.0f} frames a second"
            cells = (seed, summary["admitted"], name, *figures(summary, fluid_j), f"{cpu_s:.1f} s")
            print(f"| {' | '.join(map(str, cells))} | {speed} |", flush=True)
    verdict = "meets" if min(speeds) >= TARGET_SPEED else "misses"
    print(
        f"The slowest, {min(speeds):.0f} times real time, {verdict} the target of {TARGET_SPEED}."
    )


def fully_loaded(seed: int, seconds: float) -> Scenario:
    """Far more applications than fit arrive at once."""
    scenario = random_scenario(seed, apps=_OFFERED)
    apps = tuple(replace(app, arrival_s=0, lifetime_s=seconds) for app in scenario.apps)
    return replace(scenario, apps=apps)


def figures(summary: Json, fluid_j: float) -> tuple[str, ...]:
    return (
        f"{summary['delivery_ratio']:.1%}",
        f"{1000 * summary['latency_s']['mean']:.0f} ms",
        f"{fluid_j - summary['energy_left_j']:.2f} J",
    )


if __name__ == "__main__":
    main()
