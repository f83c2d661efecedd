"""A year of long applications on panels, under real weather, for each kind of forecast.

    python -m benchmarks.sunlight WEATHER... [--days 7,30] [--forecasts learned,perfect,none]

The network is the paper's, on the boards that `vsn node add --sleep` assumes. Arrivals are spread
so that as many applications are wanted at once as in the paper.
"""

import argparse
import time
from collections import Counter
from dataclasses import replace
from pathlib import Path

from common.schema import Json
from coordinator.commands import options
from coordinator.network.sun import DAY_S
from coordinator.planning.planner import warm_up
from coordinator.planning.policies import POLICIES
from coordinator.planning.rules import Rules
from emulation.runs.batch import run_scenario
from emulation.scenarios.boards import on_boards
from emulation.scenarios.generator import random_scenario
from emulation.scenarios.scenario import Scenario
from emulation.world.weather.record import Weather, load_weather
from emulation.world.weather.sky import Forecast, Sky

YEAR_DAYS = 365
WANTED_AT_ONCE = 5


def year_of(args: argparse.Namespace, days: int) -> Scenario:
    """The last application ends with the year."""
    count = round(WANTED_AT_ONCE * (YEAR_DAYS - days) / days)
    scenario = on_boards(random_scenario(args.seed, apps=count), "real")
    stretch = (YEAR_DAYS - days) * DAY_S / scenario.apps[-1].arrival_s
    apps = [
        replace(app, arrival_s=round(app.arrival_s * stretch), lifetime_s=days * DAY_S)
        for app in scenario.apps
    ]
    panel = {key: getattr(args, key) for key in ("panel_w", "panel_tilt_deg", "charge_min_c")}
    nodes = [replace(node, **panel) for node in scenario.nodes]
    if args.no_sleep:
        nodes = [replace(node, sleep_w=node.idle_w) for node in nodes]
    return replace(scenario, nodes=tuple(nodes), apps=tuple(apps))


def play(
    args: argparse.Namespace, scenario: Scenario, weather: Weather, forecast: Forecast
) -> Json:
    events, started_s = Counter[str](), time.process_time()
    start_s = weather.first_day_s + args.later_years * YEAR_DAYS * DAY_S
    summary = run_scenario(
        replace(scenario, origin=weather.origin),
        Rules(policy=args.policy, airtime_margin=0.1),
        lambda record: events.update([record["event"]]),
        sky=Sky(weather, start_s, YEAR_DAYS * DAY_S, forecast),
    )
    return summary | {"cpu_s": time.process_time() - started_s, "ran_flat": events["node-lost"]}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("weather", type=Path, nargs="+")
    parser.add_argument("--origin", type=options.origin, help="of a table that does not give it")
    parser.add_argument("--days", default="7,30")
    parser.add_argument("--forecasts", default="perfect,learned,none")
    parser.add_argument("--policy", choices=POLICIES, default=Rules.policy)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--panel-w", type=float, default=50)
    parser.add_argument("--panel-tilt-deg", type=float, default=0)
    parser.add_argument("--charge-min-c", type=float)
    parser.add_argument("--no-sleep", action="store_true", help="boards that never suspend")
    parser.add_argument("--later-years", type=int, default=0, help="in a file of several")
    args = parser.parse_args()
    warm_up()
    print(
        "| weather | days | forecast | admitted | task hours | of perfect | served | cut "
        "| suspensions | nodes run flat | CPU s |\n" + "|---" * 11 + "|"
    )
    for path in args.weather:
        weather = load_weather(path, args.origin)
        for days in map(int, args.days.split(",")):
            scenario, perfect_h = year_of(args, days), 0
            for forecast in args.forecasts.split(","):
                run = play(args, scenario, weather, forecast)
                perfect_h = run["task_hours"] if forecast == "perfect" else perfect_h
                share = f"{run['task_hours'] / perfect_h:.1%}" if perfect_h else ""
                print(
                    f"| {path.name.partition('.')[0]} | {days} | {forecast} "
                    f"| {run['admitted']} of {run['offered']} | {run['task_hours']:,.0f} | {share} "
                    f"| {run['served_share']:.2%} | {run['cut_by_flat_battery']} "
                    f"| {run['suspensions']} | {run['ran_flat']} | {run['cpu_s']:.0f} |",
                    flush=True,
                )


if __name__ == "__main__":
    main()
