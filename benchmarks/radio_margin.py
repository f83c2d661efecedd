"""Delivery against admissions on the paper's set-up, as the airtime margin varies."""

import argparse
import json
import statistics
from dataclasses import dataclass, replace
from pathlib import Path

from matplotlib.figure import Figure

from benchmarks.radio_mesh import PICTURE_BYTES
from common.schema import Json, parse
from coordinator.planning.policies import POLICIES
from coordinator.planning.rules import Rules
from emulation.radio.settings import AirSettings, PacketRadio
from emulation.runs.batch import run_scenario
from emulation.scenarios.generator import PAPER_APPS, random_scenario

WANTED = 0.999
_BLUE, _ORANGE = "#0072B2", "#D55E00"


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
        return self._pooled("delivery_ratio", "frames")

    @property
    def whole(self) -> float:
        return self._pooled("results_whole", "results")

    def _pooled(self, share: str, count: str) -> float:
        shares, counts = ([run[key] for run in self.runs] for key in (share, count))
        return statistics.fmean(shares, counts) if any(counts) else 1


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    margins = [0.2, 0.33, 0.38, 0.6]
    parser.add_argument("--margins", type=float, nargs="+", default=margins)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3, 4])
    parser.add_argument("--apps", type=int, default=PAPER_APPS)
    parser.add_argument("--window", type=float, default=PacketRadio.window_s, help="seconds")
    parser.add_argument("--policy", choices=POLICIES, default=Rules.policy)
    parser.add_argument("--air", type=json.loads, default={}, help="a scenario's air, in JSON")
    parser.add_argument("--bandwidth-bps", type=float, default=250_000)
    parser.add_argument("--rate-bps", type=float, default=12_000)
    help_text = f"results have {PICTURE_BYTES} bytes, and are repaired"
    parser.add_argument("--pictures", action="store_true", help=help_text)
    parser.add_argument("--mesh", action="store_true", help="control crosses the radio")
    parser.add_argument("--plot", type=Path, metavar="PNG")
    args = parser.parse_args()
    print(
        "| margin | admitted | results whole | worst run | frames delivered | worst application "
        "| p95 latency | control | interrupted |"
    )
    print("|---" * 9 + "|")
    points = []
    for margin in args.margins:
        points.append(Point(margin, [play(args, seed, margin) for seed in args.seeds]))
        print(row(points[-1]), flush=True)
    if args.plot:
        plot(points, args.apps).savefig(args.plot, dpi=110, metadata={"Software": None})


def play(args: argparse.Namespace, seed: int, margin: float) -> Json:
    scenario = random_scenario(seed, apps=args.apps)
    nodes = tuple(replace(node, bandwidth_bps=args.bandwidth_bps) for node in scenario.nodes)
    size = PICTURE_BYTES if args.pictures else None
    apps = tuple(replace(app, rate_bps=args.rate_bps, result_bytes=size) for app in scenario.apps)
    radio = PacketRadio(air=parse(AirSettings, args.air), window_s=args.window)
    rules = Rules(policy=args.policy, airtime_margin=margin)
    scenario = replace(scenario, nodes=nodes, apps=apps)
    return run_scenario(scenario, rules, radio=radio, by_radio=args.mesh)


def row(point: Point) -> str:
    runs = point.runs
    apps = [app for run in runs for app in run["applications"].values()]
    waits_s = [run["latency_s"]["p95"] for run in runs if run["latency_s"]] or [0]
    cells = (
        f"{point.margin:g}",
        f"{point.admitted:.1f}",
        f"{point.whole:.3%}",
        f"{min(run['results_whole'] for run in runs):.3%}",
        f"{point.delivery:.2%}",
        f"{min((app['delivery_ratio'] for app in apps), default=1):.1%}",
        f"{1000 * statistics.median(waits_s):.0f} ms",
        f"{max(run['control_airtime'] for run in runs):.1%}",
        f"{sum(run['interrupted'] for run in runs)} of {len(apps)}",
    )
    return f"| {' | '.join(cells)} |"


def plot(points: list[Point], offered: int) -> Figure:
    figure = Figure(figsize=(7.5, 4.5), layout="constrained")
    axes = figure.subplots()
    admitted = [point.admitted for point in points]
    wholes, frames = [100 * p.whole for p in points], [100 * p.delivery for p in points]
    axes.plot(admitted, frames, ".-", color="0.6", label="Frames")
    axes.plot(admitted, wholes, "o-", color=_BLUE, label="Whole results, with the margin")
    for point, *place in zip(points, admitted, wholes, strict=True):
        label, at = f"{point.margin:g}", (place[0], place[1])
        axes.annotate(label, at, (3, 6), textcoords="offset points", color=_BLUE, weight="bold")
    axes.axhline(100 * WANTED, color=_ORANGE, linestyle=":", label=f"{WANTED:.1%}")
    axes.set(xlabel=f"Applications admitted, of {offered}", ylabel="Delivered (%)")
    axes.set(title="What an airtime margin buys on the paper's set-up")
    axes.margins(0.08, 0.12)
    axes.legend(loc="lower left", frameon=False)
    return figure


if __name__ == "__main__":
    main()
