"""One real coordinator's CPU, with many nodes reporting through Mosquitto with TLS."""

import argparse
import contextlib
import itertools
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import psutil

from common import messages
from common.topics import ANY
from coordinator.site.folder import Site
from emulation.scenarios.generator import random_scenario
from tests.support.listener import Listener
from tests.support.real_site import RealSite

HEARTBEAT_S = 10


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nodes", type=int, default=1000)
    parser.add_argument("--rounds", type=int, default=7, help="the first is the nodes' arrival")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as name, contextlib.closing(RealSite(Path(name))) as real:
        real.found(random_scenario(0, args.nodes, apps=0).network)
        real.broker.start()
        real.start([])
        real.status()
        coordinator = psutil.Process(real.daemons["coordinator"].process.pid)
        shares = list(report(real.site, coordinator, args.rounds))
        nodes = real.status()["nodes"]
        lost = sum(event["event"] == "node-lost" for event in real.listener.documents("events"))
        print(f"while the nodes join   {shares[0]:.1%} of a core")
        print(f"afterwards             {sum(shares[1:]) / len(shares[1:]):.1%} of a core")
        converged = sum(node["converged"] for node in nodes)
        print(f"converged              {converged} of {len(nodes)}, {lost} lost")
        print(f"oldest report          {max(n['seen_s_ago'] for n in nodes):.1f} s")
        print(f"resident               {coordinator.memory_info().rss / 1e6:.0f} MB")


def report(site: Site, coordinator: psutil.Process, rounds: int) -> Iterator[float]:
    """Speak for every node on one connection, and yield the coordinator's CPU in each round."""
    names, topics = [node.id for node in site.network().nodes], site.topics
    with contextlib.closing(Listener(site.coordinator_login(), topics.assignment(ANY))) as nodes:
        started_s, ticks = time.monotonic(), itertools.count()
        for counter in range(rounds):
            before_s, wall_s = sum(coordinator.cpu_times()[:2]), time.monotonic()
            revisions = {p.topic: messages.decode(p.payload).revision for p in list(nodes.packets)}
            for name in names:
                uptime_s = next(ticks) * HEARTBEAT_S / len(names)
                time.sleep(max(0, started_s + uptime_s - time.monotonic()))
                heartbeat = messages.Report(
                    boot="1",
                    counter=counter,
                    uptime_s=uptime_s,
                    next_report_s=HEARTBEAT_S,
                    revision=revisions.get(topics.assignment(name), 0),
                    energy_j=30_000 - uptime_s,
                    counters={"frames_sent": counter},
                )
                nodes.publish(topics.uplink(name), messages.encode(heartbeat))
            yield (sum(coordinator.cpu_times()[:2]) - before_s) / (time.monotonic() - wall_s)


if __name__ == "__main__":
    main()
