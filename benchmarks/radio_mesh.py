"""The mesh on the paper's networks, with every frame of the coordinator and the agents played.

Only sinks have the broker, and the driver resends twice, as the XBee's does.
"""

import argparse
import contextlib
import json
import random
import statistics
from dataclasses import replace

from common.schema import Json, parse
from coordinator.planning.rules import Rules
from coordinator.planning.topology import topology_of
from coordinator.site.margin import advised_margin
from emulation.radio.settings import AirSettings, PacketRadio
from emulation.runs.batch import run_scenario
from emulation.runs.playback import Listener
from emulation.scenarios.boards import on_boards
from emulation.scenarios.faults import Fault
from emulation.scenarios.generator import random_scenario
from emulation.scenarios.scenario import Arrival, Scenario

PICTURE_BYTES = 1400
_SLOW_BPS = 40_000
_HOPS = 7


class _PlannedError(Exception):
    """Ends a run that was only played for its plan."""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    stories = {each.__name__: each for each in (load, bundle, idle, relay)}
    parser.add_argument("story", choices=stories)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3, 4])
    parser.add_argument("--bandwidth-bps", type=float, default=_SLOW_BPS)
    parser.add_argument("--rate-bps", type=float, default=2000)
    parser.add_argument("--margin", type=float, help="default: what `vsn init` writes")
    parser.add_argument("--air", type=json.loads, default={}, help="a scenario's air, in JSON")
    parser.add_argument("--seconds", type=float, default=1800, help="of `load`")
    parser.add_argument("--windows", action="store_true", help="in place of every frame")
    parser.add_argument("--sleep", action="store_true", help="the nodes are boards that suspend")
    args = parser.parse_args()
    for seed in args.seeds:
        print(f"seed {seed}: {stories[args.story](args, seed)}", flush=True)


def load(args: argparse.Namespace, seed: int) -> str:
    """Forty applications arrive at once, and those that fit send pictures."""
    scenario = network(args, seed, apps=40)
    changes = {"arrival_s": 0, "lifetime_s": args.seconds, "result_bytes": PICTURE_BYTES}
    apps = tuple(replace(app, **changes) for app in scenario.apps)
    summary, log = play(args, replace(scenario, apps=apps))
    lost = round(summary["results"] * (1 - summary["results_whole"]))
    alarms = sum(each["event"] in ("node-lost", "node-unreachable", "warning") for each in log)
    return (
        f"joined in {summary['joined_s']:.1f} s, {summary['admitted']} admitted, "
        f"{lost} of {summary['results']} results lost, {summary['delivery_ratio']:.2%} of frames, "
        f"control {summary['control_airtime']:.2%}, bundles {summary['bundle_airtime']:.2%}, "
        f"{alarms} alarms"
    )


def bundle(args: argparse.Namespace, seed: int) -> str:
    """From a request to its admission, on each node that is seven hops out, while others send."""
    scenario = network(args, seed, apps=0)
    nodes = tuple(replace(node, sensing_range_m=0.01) for node in scenario.nodes)
    hops = hops_to_a_sink(scenario)
    far = [node for node in nodes if hops[node.id] == _HOPS]
    near = random.Random(seed).sample([node for node in nodes if 0 < hops[node.id] < _HOPS], 3)
    lifetimes_s = dict.fromkeys(near, 90 + 30 * len(far)) | dict.fromkeys(far, 15)
    apps = tuple(
        Arrival(
            id=node.id,
            arrival_s=0 if node in near else 60 + 30 * far.index(node),
            points=((node.x, node.y),),
            lifetime_s=lifetime_s,
            rate_bps=args.rate_bps,
            result_bytes=PICTURE_BYTES,
        )
        for node, lifetime_s in lifetimes_s.items()
    )
    if not far:
        return f"no node is {_HOPS} hops out"
    _, log = play(args, replace(scenario, nodes=nodes, apps=apps))
    admitted_s = {each["app"]: each["t"] for each in log if each["event"] == "admit"}
    waits = ", ".join(
        f"{admitted_s[app.id] - app.arrival_s:.1f} s" if app.id in admitted_s else "no room"
        for app in apps[len(near) :]
    )
    return f"{waits}, beside {sum(n.id in admitted_s for n in near)} that send"


def idle(args: argparse.Namespace, seed: int) -> str:
    """Twelve hours of boards with no work, from their boot. A sink's task keeps the run going."""
    args.sleep = True
    scenario = network(args, seed, apps=0)
    nodes = tuple(replace(node, sensing_range_m=0.01) for node in scenario.nodes)
    place = nodes[0].x, nodes[0].y
    app = Arrival(id="x", arrival_s=0, points=(place,), lifetime_s=12 * 3600, rate_bps=1)
    summary, log = play(args, replace(scenario, nodes=nodes, apps=(app,)))
    left_j, seconds = log[-1]["energy_j"], log[-1]["t"]
    draws_w = [(node.energy_j - left_j[node.id]) / seconds for node in nodes if not node.sink]
    missed = sum(each["event"] in ("node-lost", "node-unreachable") for each in log)
    return (
        f"{statistics.fmean(draws_w):.4f} W, at most {max(draws_w):.4f} W, "
        f"{missed} check-ins missed, control {summary['control_airtime']:.2%}"
    )


def relay(args: argparse.Namespace, seed: int) -> str:
    """Each relay of one application dies in turn. Its results come about every second."""
    scenario, rng = network(args, seed, apps=1), random.Random(seed)
    lifetime_s = 850 if args.sleep else 150
    app = replace(scenario.apps[0], arrival_s=0, lifetime_s=lifetime_s, result_bytes=150)
    scenario, lines = replace(scenario, apps=(app,)), []
    plan = first_plan(args, scenario)
    for name in sorted(plan["routes"].keys() - set(plan["hosts"][app.id])):
        dies_s = plan["t"] + (rng.uniform(60, 360) if args.sleep else rng.uniform(20, 40))
        fault = Fault(t_s=dies_s, kind="node-down", node=name)
        summary, log = play(args, replace(scenario, faults=(fault,)))
        blamed = {each["node"] for each in log if each["event"] == "node-lost"} - {name}
        replans = [each for each in log if each["event"] == "replan"]
        if summary["interrupted"]:
            outcome = "no way is left"
        else:
            woken = sum(len(each["activations"]) for each in replans)
            outcome = f"{summary['longest_gap_s']:.1f} s, with {woken} more nodes at work"
        lines.append(f"\n  {name}: {outcome}, {len(blamed)} others blamed")
    return "".join(lines)


def network(args: argparse.Namespace, seed: int, apps: int) -> Scenario:
    scenario = on_boards(random_scenario(seed, apps=apps), "real" if args.sleep else "paper")
    return replace(
        scenario,
        nodes=tuple(replace(node, bandwidth_bps=args.bandwidth_bps) for node in scenario.nodes),
        apps=tuple(replace(app, rate_bps=args.rate_bps) for app in scenario.apps),
    )


def play(
    args: argparse.Namespace, scenario: Scenario, listener: Listener | None = None
) -> tuple[Json, list[Json]]:
    advised = advised_margin(args.bandwidth_bps, by_radio=True)
    margin = advised if args.margin is None else args.margin
    radio = PacketRadio(air=parse(AirSettings, args.air))
    radio = radio if args.windows else replace(radio, window_s=None)
    log: list[Json] = []
    rules = Rules(airtime_margin=margin)
    return run_scenario(scenario, rules, listener or log.append, radio, by_radio=True), log


def first_plan(args: argparse.Namespace, scenario: Scenario) -> Json:
    plan: Json = {}

    def listen(record: Json) -> None:
        if record["event"] == "admit":
            plan.update(record)
            raise _PlannedError

    with contextlib.suppress(_PlannedError):
        play(args, scenario, listen)
    return plan


def hops_to_a_sink(scenario: Scenario) -> dict[str, int]:
    topology = topology_of(scenario.network)
    reached = sorted(topology.sinks)
    hops = dict.fromkeys(reached, 0)
    for name in reached:
        for link in topology.links_into[name]:
            if link.sender not in hops:
                hops[link.sender] = hops[name] + 1
                reached.append(link.sender)
    return hops


if __name__ == "__main__":
    main()
