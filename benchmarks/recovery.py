"""From a host's death to the first result from its successor, with real processes on Mosquitto."""

import argparse
import contextlib
import signal
import statistics
import tempfile
import time
from dataclasses import replace
from pathlib import Path

from coordinator.network.model import Network
from emulation.scenarios.generator import random_scenario
from tests.support.real_site import RealSite
from tests.support.waiting import until

SEED = 4


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--deaths", type=int, default=5)
    parser.add_argument("--apps", type=int, default=3)
    parser.add_argument(
        "--silent", action="store_true", help="freeze hosts, so that no will is sent"
    )
    args = parser.parse_args()
    scenario = random_scenario(SEED)
    network = Network(nodes=tuple(replace(node, sensing_range_m=50) for node in scenario.nodes))
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.closing(RealSite(Path(folder))) as site,
    ):
        site.create(network)
        for arrival in scenario.apps[: args.apps]:
            points = [f"--point={x},{y}" for x, y in arrival.points]
            site.vsn("submit", "example:thumbnails", "--id", arrival.id, *points)
        how = signal.SIGSTOP if args.silent else signal.SIGKILL
        times = [death(site, how) for _ in range(args.deaths)]
    for name, values in zip(
        ("detection", "after detection"), zip(*times, strict=True), strict=True
    ):
        print(f"{name:<16} median {statistics.median(values):.2f} s, worst {max(values):.2f} s")


def death(site: RealSite, how: signal.Signals) -> tuple[float, float]:
    status = site.status()
    sinks = {node["id"] for node in status["nodes"] if node["sink"]}
    app, point, host = next(
        (view["id"], point, host)
        for view in status["apps"]
        for point, host in enumerate(view.get("hosts", ()))
        if host not in sinks and not (site.folder / host / "died").exists()
    )
    site.more_results(1, app=app, point=point, host=host)
    site.listener.packets.clear()
    died_s = time.monotonic()
    site.daemons[host].process.send_signal(how)
    until(lambda: any(e["event"] == "node-lost" for e in site.listener.documents("events")), "loss")
    detected_s = time.monotonic()
    until(lambda: any(r["host"] != host for r in site.results(app=app, point=point)), "a successor")
    flowing_s = time.monotonic()
    repair = next(e for e in site.listener.documents("events") if e["event"] == "replan")
    print(
        f"{host}: detected in {detected_s - died_s:.2f} s, results {flowing_s - detected_s:.2f} s "
        f"later, of which {repair['solve_s']:.2f} s solving for {len(repair['moves'])} moves"
    )
    (site.folder / host / "died").touch()
    site.daemons[host].stop(signal.SIGKILL)
    site.start_agent(host)
    until(lambda: all(node["state"] != "lost" for node in site.status()["nodes"]), "its return")
    return detected_s - died_s, flowing_s - detected_s


if __name__ == "__main__":
    main()
