"""`vsn site-plan`."""

import argparse
import contextlib
from pathlib import Path

from common import files
from common.errors import InputError, in_file
from coordinator.commands import options
from coordinator.network.marks import Mark
from coordinator.requests.api import OPERATOR
from coordinator.site.folder import Site


def register(commands: options.Commands) -> None:
    parser = options.add_site_command(commands, "site-plan", set_site_plan)
    what = parser.add_mutually_exclusive_group(required=True)
    what.add_argument("picture", type=Path, nargs="?", help="a plan, or a photograph from above")
    what.add_argument("--remove", action="store_true", help="take the picture away")
    parser.add_argument(
        "--pixel",
        type=_pixel,
        action="append",
        default=[],
        metavar="U,V",
        help="a known point, across and down from the picture's top left; give two",
    )
    parser.add_argument(
        "--at",
        type=options.point,
        action="append",
        default=[],
        metavar="X,Y",
        help=f"where that point is: {options.POINT_HELP}",
    )


def set_site_plan(args: argparse.Namespace) -> None:
    """Put a picture of the site under the dashboard's map, fixed by two known points."""
    from coordinator.dashboard import site_plan  # noqa: PLC0415 - slow to load

    site = Site.open(args.site)
    if site.config.owner != OPERATOR:
        raise InputError("this is an owner's folder", "Use the site's own.", file=site.folder)
    if args.remove:
        site_plan.remove(site.folder)
        options.say("The map has no picture now.")
        return
    if len(args.pixel) != len(args.at):
        cure = "Write --pixel U,V --at X,Y for each of two points."
        raise InputError("each --pixel needs an --at", cure)
    origin = site.network().origin
    places = [options.in_metres(point, origin) for point in args.at]
    known = [Mark(x, y, u, v) for (x, y, *_), (u, v) in zip(places, args.pixel, strict=True)]
    data = files.read_bytes(args.picture, site_plan.MOST_BYTES)
    with in_file(args.picture):
        options.say(site_plan.put(site, data, known))


def _pixel(text: str) -> tuple[float, float]:
    with contextlib.suppress(ValueError):
        across, down = map(float, text.split(","))
        return across, down
    raise argparse.ArgumentTypeError(f"{text!r} is not a pixel. Write 412,96.")
