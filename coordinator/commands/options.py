"""Options and output that several commands share."""

import argparse
import contextlib
import json
import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias, get_args

from common.command_line import duration_s, whole_number
from common.errors import InputError, suggest
from common.geo import Origin
from coordinator.network.points import TypedPoint, parse_origin, parse_point
from coordinator.planning.rules import (
    MOST_MARGIN,
    MOST_MOVE_PRICE,
    POLICY_RULE,
    Airtime,
    PolicyName,
    Rules,
    Solver,
)
from coordinator.site.folder import Site, default_folder

Commands: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"  # noqa: SLF001
Action = Callable[[argparse.Namespace], int | None]

POINT_HELP = "metres such as -3,4 or, if the site has an origin, degrees such as 51.752N,1.2577W"


def add_command(commands: Commands, name: str, action: Action) -> argparse.ArgumentParser:
    """The action's docstring is the command's help."""
    parser = commands.add_parser(name, help=action.__doc__, description=action.__doc__)
    parser.set_defaults(action=action)
    return parser


def add_site_command(commands: Commands, name: str, action: Action) -> argparse.ArgumentParser:
    parser = add_command(commands, name, action)
    parser.add_argument(
        "--site",
        type=Path,
        default=default_folder(),
        metavar="DIR",
        help="the site's folder (default: $VSN_SITE, or ./site)",
    )
    return parser


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON and nothing else")


def add_port(parser: argparse.ArgumentParser) -> None:
    help_text = "the dashboard's; 0 takes a free one (default: 8470 if it is free)"
    parser.add_argument("--port", type=whole_number, help=help_text)


def add_timeout(parser: argparse.ArgumentParser, default_s: float) -> None:
    help_text = f"how long to wait for the coordinator (default: {default_s:g}s)"
    parser.add_argument("--timeout", type=duration_s, default=default_s, help=help_text)


def add_rules(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("planning")
    group.add_argument(
        "--policy",
        type=policy,
        metavar="NAME",
        help=f"what a plan should maximise: {POLICY_RULE.wanted} (default: {Rules.policy})",
    )
    for name, kind, purpose in (
        ("solver", Solver, "how plans are found"),
        ("airtime", Airtime, "around which links airtime must fit"),
    ):
        help_text = f"{purpose} (default: {getattr(Rules, name)})"
        group.add_argument(f"--{name}", choices=get_args(kind), help=help_text)
    group.add_argument(
        "--airtime-margin",
        type=margin,
        metavar="SHARE",
        help="of the air to leave free, such as 0.3 or 30%%: fewer admissions, better delivery",
    )
    group.add_argument(
        "--horizon",
        type=duration_s,
        dest="horizon_s",
        metavar="DURATION",
        help="how long the batteries should serve, such as 200h; for policies that look ahead",
    )
    group.add_argument(
        "--move-price",
        type=move_price,
        metavar="ADMISSIONS",
        help="what foresight may give up to save one move: 0.1 is one admission for ten moves",
    )
    group.add_argument(
        "--time-limit",
        type=duration_s,
        dest="time_limit_s",
        metavar="DURATION",
        help=f"for one search (default: {Rules.time_limit_s:g}s)",
    )


def rules_from(args: argparse.Namespace, base: Rules) -> Rules:
    names = (
        "solver", "airtime", "airtime_margin", "horizon_s", "move_price", "time_limit_s", "seed",
    )  # fmt: skip
    given = {name: value for name in names if (value := getattr(args, name, None)) is not None}
    if chosen := getattr(args, "policy", None):
        base = base.with_policy(chosen)
    return replace(base, **given)


def policy(text: str) -> str:
    if not POLICY_RULE.holds(text):
        cure = f"{suggest(text, get_args(PolicyName))} The name of your own must end in .py."
        raise argparse.ArgumentTypeError(f"{text!r} is unknown. {cure}")
    return text


def margin(text: str) -> float:
    with contextlib.suppress(ValueError):
        share = float(text[:-1]) / 100 if text.endswith("%") else float(text)
        if 0 <= share <= MOST_MARGIN:
            return share
    raise argparse.ArgumentTypeError(f"{text!r} is not a share from 0 to {MOST_MARGIN}. Write 0.3.")


def move_price(text: str) -> float:
    with contextlib.suppress(ValueError):
        if 0 <= float(text) <= MOST_MOVE_PRICE:
            return float(text)
    problem = f"{text!r} is not a number of admissions from 0 to {MOST_MOVE_PRICE}"
    raise argparse.ArgumentTypeError(f"{problem}. Write 0.1.")


def point(text: str) -> TypedPoint:
    """Metres or degrees. `in_metres` places it, once the site's origin is known."""
    try:
        return parse_point(text)
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def in_metres(point: TypedPoint, origin: Origin | None) -> list[float]:
    return point.in_metres(origin)


def origin(text: str) -> Origin:
    try:
        return parse_origin(text)
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def add_placing(parser: argparse.ArgumentParser) -> None:
    """The options that go with a layout: `args.origin` and `args.crs`."""
    parser.add_argument(
        "--origin",
        type=origin,
        metavar="LAT,LON",
        help="where x and y are 0, with x to the east (default: the first node given in degrees)",
    )
    parser.add_argument(
        "--crs", metavar="EPSG:N", help="of the layout's eastings and northings, or its x and y"
    )


def remind_of_broker(site: Site) -> None:
    if site.has_own_broker:
        say("Mosquitto takes this up at its next SIGHUP, which the systemd units send for you.")
    else:
        say("This site's broker is your own, so its logins and rights are yours to change.")


def say(text: str) -> None:
    sys.stdout.write(text + "\n")
    sys.stdout.flush()


def say_json(document: object) -> None:
    say(json.dumps(document))
