"""Delivery against admissions on the paper's set-up, as the airtime margin varies."""

import argparse
import json
import statistics
from dataclasses import dataclass, replace
from pathlib import Path

from matplotlib.figure import Figure

from common.schema import Json, parse
from coordinator.planning.rules import Rules
from emulation.radio.settings import AirSettings, PacketRadio
from emulation.runs.batch import run_scenario
from emulation.scenarios.generator import PAPER_APPS, random_scenario

WANTED = 0.99
_BLUE = "#0072B2"


@dataclass(frozen=True)
class Point:
    """The runs at one margin."""

    margin: float
    runs: list[Json]

    @property
    def admitted(self) -> float:
        return statistics.fmean(run["admitted"] for run in self.runs)

    @property
    def delivery(self) -> float:
        ratios, frames = ([run[key] for run in self.runs] for key in ("delivery_ratio", "frames"))
        return statistics.fmean(ratios, frames) if any(frames) else 1


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    margins = [0, 0.2, 0.4, 0.5, 0.6, 0.7, 0.8]
    parser.add_argument("--margins", type=float, nargs="+", default=margins)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3, 4])
    parser.add_argument("--apps", type=int, default=PAPER_APPS)
    parser.add_argument("--window", type=float, default=4, help="seconds")
    parser.add_argument("--air", type=json.loads, default={}, help="a scenario's air, in JSON")
    parser.add_argument("--bandwidth-bps", type=float, default=250_000)
    parser.add_argument("--rate-bps", type=float, default=12_000)
    parser.add_argument("--plot", type=Path, metavar="PNG")
    args = parser.parse_args()
    print(
        "| margin | admitted | delivered | worst run | worst application | p95 latency "
        "| lost to a busy channel, collisions, the rest | interrupted |"
    )
    print("|---|---|---|---|---|---|---|---|")
    points = []
    for margin in args.margins:
        points.append(Point(margin, [play(args, seed, margin) for seed in args.seeds]))
        print(row(points[-1]), flush=True)
    if args.plot:
        plot(points, args.apps).savefig(args.plot, dpi=110, metadata={"Software": None})


def play(args: argparse.Namespace, seed: int, margin: float) -> Json:
    scenario = random_scenario(seed, apps=args.apps)
    nodes = tuple(replace(node, bandwidth_bps=args.bandwidth_bps) for node in scenario.nodes)
    apps = tuple(replace(app, rate_bps=args.rate_bps) for app in scenario.apps)
    radio = PacketRadio(air=parse(AirSettings, args.air), window_s=args.window)
    rules = Rules(airtime_margin=margin)
    return run_scenario(replace(scenario, nodes=nodes, apps=apps), rules, radio=radio)


def row(point: Point) -> str:
    runs = point.runs
    frames = sum(run["frames"] for run in runs) or 1
    lost = [sum(run["losses"][k] for run in runs) / frames for k in ("channel_busy", "collision")]
    lost.append(max(0, 1 - point.delivery - sum(lost)))
    apps = [app for run in runs for app in run["applications"].values()]
    waits_s = [run["latency_s"]["p95"] for run in runs if run["latency_s"]] or [0]
    cells = (
        f"{point.margin:g}",
        f"{point.admitted:.1f}",
        f"{point.delivery:.2%}",
        f"{min(run['delivery_ratio'] for run in runs):.2%}",
        f"{min((app['delivery_ratio'] for app in apps), default=1):.1%}",
        f"{1000 * statistics.median(waits_s):.0f} ms",
        ", ".join(f"{share:.1%}" for share in lost),
        f"{sum(run['interrupted'] for run in runs)} of {len(apps)}",
    )
    return f"| {' | '.join(cells)} |"


def plot(points: list[Point], offered: int) -> Figure:
    figure = Figure(figsize=(7.5, 4.5), layout="constrained")
    axes = figure.subplots()
    for number, runs in enumerate(zip(*(point.runs for point in points), strict=True)):
        admitted = [run["admitted"] for run in runs]
        delivered = [100 * run["delivery_ratio"] for run in runs]
        axes.plot(admitted, delivered, ".-", color="0.8", label=None if number else "One network")
    pooled = [(point.admitted, 100 * point.delivery) for point in points]
    axes.plot(*zip(*pooled, strict=True), "o-", color=_BLUE, label="All, with the margin")
    for point, place in zip(points, pooled, strict=True):
        label = f"{point.margin:g}"
        axes.annotate(label, place, (3, 6), textcoords="offset points", color=_BLUE, weight="bold")
    axes.axhline(100 * WANTED, color="#D55E00", linestyle=":", label=f"{WANTED:.0%}")
    axes.set(xlabel=f"Applications admitted, of {offered}", ylabel="Frames delivered (%)")
    axes.set(title="What an airtime margin buys on the paper's set-up", xlim=0, ylim=(None, 101.5))
    axes.legend(loc="lower left", frameon=False)
    return figure


if __name__ == "__main__":
    main()
