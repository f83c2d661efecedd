"""`vsn node snapshot` and `vsn node calibrate`."""

import argparse
import base64
import io
import re
import time
from pathlib import Path
from urllib.parse import quote

from common import files
from common.command_line import CommandError
from common.errors import InputError, in_file
from common.warning import warn
from coordinator.client.connection import Client, new_id
from coordinator.commands import options
from coordinator.requests import api
from coordinator.site.folder import Site

_SNAPSHOTS = "snapshots"
_SUFFIXES = {"image/jpeg": (".jpg", ".jpeg"), "image/png": (".png",)}
_TIMEOUT_S = 90


def add_commands(nodes: options.Commands) -> None:
    taking = options.add_site_command(nodes, "snapshot", snapshot)
    taking.add_argument("-o", "--output", type=Path, metavar="FILE", help="default: ID.jpg")
    fitting = options.add_site_command(nodes, "calibrate", calibrate)
    fitting.epilog = "Without --picture or --size, marks are in the pixels of the node's snapshot."
    add = fitting.add_argument
    add("--marks", type=Path, required=True, metavar="FILE", help="x,y,u,v: metres, and pixels")
    add = fitting.add_mutually_exclusive_group().add_argument
    add("--picture", "--frames", type=Path, metavar="FILE", help="the marked picture or recording")
    add("--size", type=_size, metavar="WxH", help="of the marked picture, such as 640x480")
    fitting.add_argument("--dry-run", action="store_true", help="report, and change nothing")
    for parser in (taking, fitting):
        parser.add_argument("node", help="the node's id")
        options.add_timeout(parser, _TIMEOUT_S)
        options.add_json(parser)


def snapshot(args: argparse.Namespace) -> None:
    """Fetch one picture from a node's camera."""
    data, media_type = _fetch(Site.open(args.site), args.node, args.timeout)
    suffixes = _SUFFIXES.get(media_type, ("",))
    path = args.output or Path(quote(args.node, safe=" ") + suffixes[0])
    if path.suffix.lower() not in suffixes:
        warn(f"the node sent {media_type}, which this name does not say.", file=path)
    path.write_bytes(data)
    width, height = _size_of(data)
    if args.json:
        options.say_json({"file": str(path), "width": width, "height": height})
    else:
        options.say(f"Wrote {path}: {width}x{height}.")


def calibrate(args: argparse.Namespace) -> None:
    """Fit a node's view of the ground to marks, so that its tasks can locate things."""
    from coordinator.network.marks import read_marks  # noqa: PLC0415 - slow to load
    from coordinator.site import calibrating  # noqa: PLC0415

    site = Site.open(args.site)
    if not args.dry_run:
        site.require_own()
    calibrating.node_named(site, args.node)
    marks = read_marks(args.marks, site.network().origin)
    (width, height), source = _marked_picture(site, args)
    if not args.json:
        options.say(f"Taking the marks as pixels of {source}, which is {width}x{height}.")
    with in_file(args.marks):
        fit = calibrating.calibrate(site, args.node, marks, width, height, save=not args.dry_run)
    for text in fit.warnings:
        warn(text)
    if args.json:
        options.say_json({"node": args.node, "width": width, "height": height, **vars(fit)})
        return
    checked = [
        (e, mark.place) for e, mark in zip(fit.errors_m, marks, strict=True) if e is not None
    ]
    worst = ", and {:.2f} m at worst ({})".format(*max(checked)) if checked else " if all are right"
    x, y, above_m = fit.camera
    options.say(
        f"The {len(marks)} marks give an error of {fit.error_m:.2f} m{worst}.\n"
        f"The camera is at {x:.1f},{y:.1f} and {above_m:.1f} m up. It faces {fit.heading_deg:.0f} "
        f"degrees, looks {fit.tilt_deg:.0f} down, and sees {fit.fov_deg:.0f} wide.\n"
        + ("Nothing was changed." if args.dry_run else f"{args.node} now covers what it sees.")
    )


def _marked_picture(site: Site, args: argparse.Namespace) -> tuple[tuple[int, int], str]:
    if args.size:
        return args.size, "the size given"
    if args.picture:
        from common.recordings import Recording  # noqa: PLC0415 - it loads Pillow

        return Recording(args.picture).size, str(args.picture)
    if (kept := _last_snapshot(site, args.node)).exists():
        when = time.strftime("%Y-%m-%d %H:%M", time.localtime(kept.stat().st_mtime))
        return _size_of(files.read_bytes(kept)), f"the snapshot of {when}"
    try:
        return _size_of(_fetch(site, args.node, args.timeout)[0]), "a fresh snapshot"
    except (CommandError, InputError) as error:
        problem = f"the marked picture's size is unknown, and no snapshot came ({error})"
        raise InputError(problem, "Give --picture FILE, or --size WxH.") from error


def _fetch(site: Site, node: str, timeout_s: float) -> tuple[bytes, str]:
    """The site keeps it too, as the picture that marks will be in."""
    reply = Client(site).ask(api.TakeSnapshot(id=new_id(), node=node), timeout_s)
    data = base64.b64decode(reply["base64"])
    _size_of(data)
    kept = _last_snapshot(site, node)
    kept.parent.mkdir(exist_ok=True)
    files.write_atomically(kept, data, files.SECRET)
    return data, reply["media_type"]


def _last_snapshot(site: Site, node: str) -> Path:
    return site.folder / _SNAPSHOTS / f"{quote(node, safe='')}.picture"


def _size_of(data: bytes) -> tuple[int, int]:
    from PIL import Image  # noqa: PLC0415 - slow to load

    try:
        return Image.open(io.BytesIO(data), formats=("JPEG", "PNG")).size
    except (OSError, Image.DecompressionBombError) as error:
        raise InputError("the snapshot is not a picture", "Take another.") from error


def _size(text: str) -> tuple[int, int]:
    if not (
        found := re.fullmatch(r"\s*([1-9]\d{1,4})\s*[x,\u00d7]\s*([1-9]\d{1,4})\s*", text.lower())
    ):
        raise argparse.ArgumentTypeError(f"{text!r} is not a picture's size. Write 640x480.")
    return int(found[1]), int(found[2])
