"""The options that choose a run's radio."""

import argparse
import contextlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from common.command_line import duration_s, whole_number
from common.errors import InputError
from common.schema import parse
from emulation.radio.settings import DEFAULT_WINDOW_S, AirSettings, PacketRadio
from emulation.radio.standard import BITS_PER_S
from emulation.radio.traces import read_trace
from emulation.scenarios.scenario import Scenario

_PACKET_ONLY = (
    "window",
    "every_frame",
    "shadowing_db",
    "air_links",
    "channel",
    "open_loop",
    "pcap",
)


def add_options(parser: argparse.ArgumentParser, *, live: bool) -> None:
    group = parser.add_argument_group("radio")
    group.add_argument(
        "--radio",
        choices=["fluid", "packet"],
        default="fluid",
        help="the paper's lossless fluid (default), or IEEE 802.15.4 frame by frame",
    )
    group.add_argument(
        "--control",
        choices=["ip", "radio"],
        default="ip",
        help="whether every node reaches the broker (default), or only sinks, and others by radio",
    )
    how_much = group.add_mutually_exclusive_group()
    how_much.add_argument(
        "--window",
        type=duration_s,
        metavar="DURATION",
        help=f"of frames to play after each change (default: {DEFAULT_WINDOW_S}s)",
    )
    parser.set_defaults(every_frame=None)
    if not live:
        help_text = "play the whole run, in place of windows"
        how_much.add_argument("--every-frame", action="store_const", const=True, help=help_text)
    group.add_argument(
        "--shadowing-db", type=float, metavar="DB", help="the deviation of each pair's path loss"
    )
    group.add_argument(
        "--air-links",
        type=Path,
        metavar="FILE",
        help="a table of links or a k7 trace, which the air follows and the planner is not shown",
    )
    add_channel(group)
    group.add_argument(
        "--open-loop",
        action="store_const",
        const=True,
        help="keep delivery counts from the coordinator, to see what its plans give uncorrected",
    )
    group.add_argument("--pcap", type=Path, metavar="FILE", help="write the frames for Wireshark")


def add_channel(parser: argparse._ActionsContainer) -> None:
    help_text = "of the links' file (default: a table's mean, or a trace's highest)"
    parser.add_argument("--channel", type=whole_number, metavar="N", help=help_text)


@contextlib.contextmanager
def packet_radio(args: argparse.Namespace, scenario: Scenario) -> Iterator[PacketRadio | None]:
    """None for the fluid. All input is checked before the capture is opened."""
    if args.radio == "fluid":
        for name in _PACKET_ONLY:
            if getattr(args, name) is not None:
                place = "--" + name.replace("_", "-")
                raise InputError("a fluid has no frames", "Add --radio packet.", place=place)
        yield None
        return
    _require_802_15_4(scenario, args.scenario)
    if args.channel is not None and not args.air_links:
        raise InputError("there is no file to choose from", "Add --air-links.", place="--channel")
    ids = [node.id for node in scenario.nodes]
    radio = PacketRadio(
        air=_air(args, scenario),
        seed=args.seed or 0,
        window_s=None if args.every_frame else args.window or DEFAULT_WINDOW_S,
        trace=read_trace(args.air_links, ids, args.channel) if args.air_links else None,
        tells_agents=not args.open_loop,
    )
    with args.pcap.open("wb") if args.pcap else contextlib.nullcontext() as pcap:
        yield replace(radio, pcap=pcap)


def _air(args: argparse.Namespace, scenario: Scenario) -> AirSettings:
    if args.shadowing_db is None:
        return scenario.air
    checked = parse(AirSettings, {"shadowing_db": args.shadowing_db})
    return replace(scenario.air, shadowing_db=checked.shadowing_db)


def _require_802_15_4(scenario: Scenario, path: Path | None) -> None:
    for index, node in enumerate(scenario.nodes):
        if node.bandwidth_bps > BITS_PER_S:
            problem = f"{node.bandwidth_bps:,.0f} b/s is more than 802.15.4 carries"
            cure = f"Give at most {BITS_PER_S}, or use --radio fluid."
            raise InputError(problem, cure, place=f"nodes[{index}].bandwidth_bps", file=path or "")
