"""How time and memory grow from 500 to 5,000 nodes, beside the links, as a Markdown table.

Times are CPU times, the least of several rounds. Memory is the peak of what a step allocates.
"""

import argparse
import gc
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from common.geo import Origin, to_degrees
from coordinator.network.files import load_network
from coordinator.network.link_table import links_csv, read_links
from coordinator.network.model import MeasuredLink
from coordinator.planning.rules import Rules
from coordinator.planning.topology import Topology
from emulation.runs.batch import run_scenario
from emulation.scenarios.generator import random_scenario
from emulation.scenarios.scenario import load_scenario, scenario_json

SIZES = (500, 5000)
_APPS = 5
_ORIGIN = Origin(lat=52, lon=4)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--rounds", type=int, default=3)
    args = parser.parse_args()
    run_scenario(random_scenario(0, apps=2), Rules())  # loads the solver
    with tempfile.TemporaryDirectory() as folder:
        (few, small), (many, large) = (steps(args.seed, n, Path(folder) / str(n)) for n in SIZES)
        print(f"Links: {few:,} and {many:,}, which is {many / few:.1f} times as many.\n")
        print("| step | s at 500 | s at 5,000 | ratio | MB at 500 | MB at 5,000 | ratio |")
        print("|---" * 7 + "|")
        for name in small:
            (s, mb), (more_s, more_mb) = (cost(each[name], args.rounds) for each in (small, large))
            times = f"{s:.3f} | {more_s:.3f} | {more_s / s:.1f}"
            print(
                f"| {name} | {times} | {mb:.1f} | {more_mb:.1f} | {more_mb / mb:.1f} |", flush=True
            )


def steps(seed: int, nodes: int, folder: Path) -> tuple[int, dict[str, Callable[[], object]]]:
    """With the count of links."""
    scenario = random_scenario(seed, nodes, _APPS)
    hops = Topology(scenario.network).link_between
    links = tuple(MeasuredLink(src=a, dst=b, pdr=0.95, rssi_dbm=-80) for a, b in hops)
    surveyed, ids = replace(scenario.network, links=links), [node.id for node in scenario.nodes]
    rows = (
        "{},{:.8f},{:.8f}\n".format(n.id, *to_degrees(_ORIGIN, n.x, n.y)) for n in scenario.nodes
    )
    folder.mkdir()
    (folder / "layout.csv").write_text("id,lat,lon\n" + "".join(rows))
    (folder / "links.csv").write_text(links_csv(links))
    (folder / "scenario.json").write_text(scenario_json(scenario))
    shifts = iter(range(1, 1000))

    def run() -> object:
        """Each on a network of its own, so that nothing is remembered from the last."""
        first = replace(scenario.nodes[0], mips=scenario.nodes[0].mips + next(shifts))
        return run_scenario(replace(scenario, nodes=(first, *scenario.nodes[1:])), Rules())

    return len(hops), {
        "read a layout in degrees": lambda: load_network(folder / "layout.csv"),
        "read a table of links": lambda: read_links(folder / "links.csv", ids),
        "read a scenario": lambda: load_scenario(folder / "scenario.json"),
        "find the links by range": lambda: Topology(scenario.network).links,
        "find the links of a survey": lambda: Topology(surveyed).links,
        "draw a scenario": lambda: random_scenario(seed, nodes, _APPS),
        f"run {_APPS} applications": run,
    }


def cost(step: Callable[[], object], rounds: int) -> tuple[float, float]:
    times_s = []
    for _ in range(rounds):
        gc.collect()
        started = time.process_time()
        step()
        times_s.append(time.process_time() - started)
    tracemalloc.start()
    step()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return min(times_s), peak / 1e6


if __name__ == "__main__":
    main()
