"""The agent's memory, idle CPU and control traffic, on Mosquitto."""

import argparse
import base64
import compileall
import contextlib
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from unittest import mock

import psutil
import tomlkit

import common
import node_agent
from common.transport import Packet
from coordinator.client import packing
from coordinator.network.model import Network, Node
from coordinator.requests import api
from coordinator.requests.application import App
from tests.support import footage
from tests.support.listener import Listener
from tests.support.real_site import RealSite
from tests.support.waiting import until

DEPENDENCIES = "import msgpack, nacl.signing, paho.mqtt.client, serial; print(flush=True); input()"
POINTS = 10
SETTLE_S = 12  # an agent collects its garbage every 10 s
MB = 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--idle-s", type=float, default=120)
    parser.add_argument("--starts", type=int, default=1000)
    parser.add_argument("--no-tls", action="store_true")
    parser.add_argument(
        "--beside", type=Path, metavar="CHECKOUT", help="only compare memory with its agent"
    )
    args = parser.parse_args()
    for package in (common, node_agent):  # as the Debian package does
        compileall.compile_dir(package.__path__[0], quiet=1)
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.closing(RealSite(Path(folder), tls=not args.no_tls)) as site,
    ):
        if args.beside:
            compare(site, args.beside)
            return
        site.prepare(Network(nodes=(Node(id="n", x=0, y=0, sink=True),)))
        config = site.folder / "n" / "agent.toml"
        config.write_text(tomlkit.dumps(tomlkit.parse(config.read_text()) | {"heartbeat_s": 10}))
        site.start(["n"])
        agent = psutil.Process(site.daemons["n"].process.pid)
        with contextlib.closing(
            Listener(site.site.broker, "vsn/site/up/n", "vsn/site/down/#")
        ) as wire:
            idle(agent, wire, args.idle_s)
            churn(agent, site, wire, args.starts)


def compare(site: RealSite, checkout: Path) -> None:
    """Both agents at once, idle and then at the same work. Then this one does more."""
    for package in ("common", "node_agent"):
        compileall.compile_dir(checkout / package, quiet=1)
    places = {"this": 0, "other": 500}
    calibrated = Node(id="this", x=0, y=0, sink=True, view=footage.VIEW)
    behind = Node(id="far", x=-30, y=0, sensing_range_m=10)
    nodes = (calibrated, Node(id="other", x=500, y=0, sink=True), behind)
    site.prepare(Network(nodes=nodes), radio_only={"far"})
    site.start(["this", "far"])
    with mock.patch.dict(os.environ, PYTHONPATH=str(checkout.resolve())):
        site.start_agent("other")
    site.daemons["coordinator"].wait_for("online other")
    agents = [psutil.Process(site.daemons[name].process.pid) for name in (*places, "far")]

    def report(what: str) -> None:
        time.sleep(SETTLE_S)
        this, other, far = (agent.memory_info().rss / MB for agent in agents)
        both = f"this {this:.2f} MB, other {other:.2f} MB, {this - other:+.2f} MB"
        print(f"{what:<30} {both}; radio-only {far:.2f} MB")

    report("idle")
    for name, x in places.items():
        site.submit("example:thumbnails", name, f"{x},9")
        site.more_results(app=name)
    report("running thumbnails")
    site.submit("example:thumbnails", "far", "-35,0")
    site.more_results(10, app="far")
    report("this the radio-only one's sink")
    site.submit("example:presence", "presence", "0,9")
    site.more_results(1, app="presence")
    report("this running presence too")


def idle(agent: psutil.Process, wire: Listener, seconds: float) -> None:
    time.sleep(1)
    wire.packets.clear()
    before_s = sum(agent.cpu_times()[:2])
    time.sleep(seconds)
    share = (sum(agent.cpu_times()[:2]) - before_s) / seconds
    mqtt_bytes = sum(map(_with_header_and_acknowledgement, wire.packets))
    baseline, resident = _baseline_bytes(), agent.memory_info().rss
    print(f"dependencies alone   {baseline / MB:.1f} MB")
    print(f"idle agent           {resident / MB:.1f} MB, {(resident - baseline) / MB:+.1f} MB")
    print(f"idle CPU             {share:.3%} of a core")
    print(f"control traffic      {mqtt_bytes * 3600 / seconds / 1000:.0f} kB of MQTT an hour")


def churn(agent: psutil.Process, site: RealSite, wire: Listener, starts: int) -> None:
    """Each task runs until it has given a result."""
    bundle = packing.pack(packing.locate("example:thumbnails"), site.site.signing_key())
    rounds = starts // POINTS
    for index in range(rounds):
        name = f"a{index}"
        app = App(id=name, points=((0, 0),) * POINTS, max_points_per_node=POINTS, rate_bps=10**6)
        _request(wire, api.Submit(id=name, app=app, bundle=base64.b64encode(bundle).decode()))
        until(
            lambda app=name: len({r["point"] for r in site.results(app=app)}) == POINTS, "results"
        )
        _request(wire, api.Cancel(id=f"stop {name}", app=name))
        until(lambda: not agent.children(), "the tasks to end")
        site.listener.packets.clear()
        if (index + 1) % max(1, rounds // 5) == 0 or index == 0:
            time.sleep(1)
            usage = f"{agent.memory_info().rss / MB:.2f} MB, {agent.num_fds()} descriptors"
            print(
                f"after {(index + 1) * POINTS:>5} starts   {usage}, {agent.num_threads()} threads"
            )


def _request(wire: Listener, request: api.Request) -> None:
    wire.publish("vsn/site/requests/operator", api.encode_request(request))


def _with_header_and_acknowledgement(packet: Packet) -> int:
    return len(packet.topic) + len(packet.payload) + 7 + 4


def _baseline_bytes() -> int:
    pipe = subprocess.PIPE
    with subprocess.Popen([sys.executable, "-c", DEPENDENCIES], stdin=pipe, stdout=pipe) as child:
        child.stdout.readline()
        resident = psutil.Process(child.pid).memory_info().rss
        child.communicate(b"\n")
    return resident


if __name__ == "__main__":
    main()
