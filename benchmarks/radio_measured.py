"""Plans from measured links beside plans from distance alone, with the air following the links."""

import argparse
import math
import random
import statistics
from collections import Counter
from dataclasses import replace
from pathlib import Path

from common.physics import RadioModel
from common.schema import Json
from coordinator.network.layouts import read_layout
from coordinator.network.model import MeasuredLink, Node
from coordinator.planning.rules import Rules
from emulation.radio.settings import AirSettings, PacketRadio
from emulation.radio.traces import read_trace
from emulation.runs.batch import run_scenario
from emulation.scenarios.generator import layout_scenario

_SENSING_RANGE_M = 3
_UNDER_THE_WEAKEST_DB = 2
_FULL_POWER_DB = 200
_PLANS = {  # the extra power, and whether delivery counts correct the plan
    "measured": (0, True),
    "distance": (0, False),
    "distance-loud": (_FULL_POWER_DB, False),
    "distance-loud-corrected": (_FULL_POWER_DB, True),
}
_REPAIRS = ("link-failed", "link-lossy")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("layout", type=Path)
    parser.add_argument("links", type=Path)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    parser.add_argument("--apps", type=int, default=10)
    parser.add_argument("--margins", type=float, nargs="+", default=[0, 0.6])
    parser.add_argument("--sinks", type=int, default=4, help="how many, drawn at random")
    parser.add_argument("--plans", nargs="+", choices=_PLANS, default=list(_PLANS))
    args = parser.parse_args()
    nodes = [replace(n, sensing_range_m=_SENSING_RANGE_M) for n in read_layout(args.layout)]
    ids = [node.id for node in nodes]
    trace = read_trace(args.links, ids)
    # A signal that is turned down must fade where the survey's radios stopped hearing.
    noise_dbm = min(link.rssi_dbm or 0 for link in trace.first) - _UNDER_THE_WEAKEST_DB
    radio = fitted(nodes, trace.first)
    print(f"Fitted exponent {radio.path_loss_exponent:.2f}, range {radio.range_m:.1f} m")
    print(f"Noise floor {noise_dbm:g} dBm\n")
    print("| margin | planned from | admitted | delivered | worst run | links found bad |")
    print("|---|---|---|---|---|---|")
    scenarios = [
        layout_scenario(seed, nodes, random.Random(seed).sample(ids, args.sinks), args.apps, radio)
        for seed in args.seeds
    ]
    for margin in args.margins:
        for name in args.plans:
            margin_db, corrects = _PLANS[name]
            links = trace.first if name == "measured" else ()
            air = AirSettings(noise_dbm=noise_dbm, margin_db=margin_db)
            packet = PacketRadio(air=air, trace=trace, tells_agents=corrects)
            events: list[Json] = []
            rules = Rules(airtime_margin=margin)
            runs = [
                run_scenario(replace(scenario, links=links), rules, events.append, packet)
                for scenario in scenarios
            ]
            print(f"| {margin:g} | {name} | {' | '.join(cells(runs, events))} |", flush=True)


def fitted(nodes: list[Node], links: tuple[MeasuredLink, ...]) -> RadioModel:
    """The path loss that suits the site best, so that distance gets a fair trial."""
    places = {node.id: node.position for node in nodes}
    heard = [
        (10 * math.log10(apart_m), link.rssi_dbm)
        for link in links
        if link.rssi_dbm is not None and (apart_m := math.dist(places[link.src], places[link.dst]))
    ]
    slope, at_a_metre_dbm = statistics.linear_regression(*zip(*heard, strict=True))
    gain = 10 ** ((at_a_metre_dbm - RadioModel.max_power_dbm) / 10)
    return RadioModel(gain=gain, path_loss_exponent=-slope)


def cells(runs: list[Json], events: list[Json]) -> tuple[str, ...]:
    ratios, frames = ([run[key] for run in runs] for key in ("delivery_ratio", "frames"))
    happened = Counter(record["event"] for record in events)
    return (
        f"{happened['admit']} of {happened['admit'] + happened['reject']}",
        f"{statistics.fmean(ratios, frames):.2%}",
        f"{min(ratios):.2%}",
        str(sum(happened[event] for event in _REPAIRS)),
    )


if __name__ == "__main__":
    main()
