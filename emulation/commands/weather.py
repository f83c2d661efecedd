"""The options that put a scenario under a real sky."""

import argparse
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import get_args

from common import geo
from common.errors import InputError
from common.warning import counted, warn
from coordinator.commands import options
from emulation.scenarios.scenario import Scenario
from emulation.world.weather.record import Weather, load_weather
from emulation.world.weather.sky import Forecast, Sky

_YEARS = range(1970, 2200)


def add_file(parser: argparse._ActionsContainer, *, required: bool = False) -> None:
    parser.add_argument(
        "--weather",
        type=Path,
        required=required,
        metavar="FILE",
        help="EPW, TMY3, PVGIS or NSRDB as downloaded, or a table of time and ghi",
    )
    parser.add_argument(
        "--origin",
        type=options.origin,
        metavar="LAT,LON",
        help="where a table that does not say so was measured (default: the site's origin)",
    )


def add_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("sunlight, for nodes with panels")
    add_file(group)
    group.add_argument(
        "--start",
        type=_date_s,
        metavar="DATE",
        help="such as 2023-06-21, or 2023-06-21T09:00 in UTC (default: the file's first day)",
    )
    group.add_argument(
        "--forecast",
        choices=get_args(Forecast),
        help="the planner learns from the nodes, is shown the file, or ignores the sun "
        "(default: learned)",
    )


def weather_for(args: argparse.Namespace, site: geo.Origin | None) -> Weather:
    weather = load_weather(args.weather, args.origin or site)
    here = weather.origin
    if args.origin and here != args.origin:
        warn(f"it is from {here.lat:g}, {here.lon:g}, so --origin is ignored.", file=args.weather)
    if site and (apart_m := geo.apart_m(site, here.lat, here.lon)) > geo.FARTHEST_M:
        moved = f"The site is taken to be there, at {here.lat:g}, {here.lon:g}."
        warn(f"it is from {apart_m / 1000:,.0f} km away. {moved}", file=args.weather)
    return weather


def under_a_sky(args: argparse.Namespace, scenario: Scenario) -> tuple[Scenario, Sky | None]:
    """A site that has no origin, or a distant one, is put where the weather is from."""
    panels = [node for node in scenario.nodes if node.has_panel]
    if not args.weather:
        for option in ("start", "forecast", "origin"):
            if getattr(args, option) is not None:
                raise InputError("there is no weather", "Add --weather.", place=f"--{option}")
        if panels:
            warn(f"without --weather there is no sun on {counted(len(panels), 'panel')}.")
        return scenario, None
    if not panels:
        warn("no node has a panel, so the weather only sets the date. Give some panel_w.")
    weather, site = weather_for(args, scenario.origin), scenario.origin
    if not site or geo.apart_m(site, weather.origin.lat, weather.origin.lon) > geo.FARTHEST_M:
        scenario = replace(scenario, origin=weather.origin)
    span_s = max((app.arrival_s + app.lifetime_s for app in scenario.apps), default=0)
    start_s = weather.first_day_s if args.start is None else args.start
    sky = Sky(weather, start_s, span_s, args.forecast or "learned")
    for node in panels:  # so that a fault is found before any file is written
        sky.harvest(node)
    return scenario, sky


def _date_s(text: str) -> float:
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        moment = None
    if moment is None or moment.year not in _YEARS:
        raise argparse.ArgumentTypeError(f"{text!r} is not a date since 1970, such as 2023-06-21")
    return float(round(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()))
