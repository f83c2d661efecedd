"""`vsn pack` and `vsn try`."""

import argparse
import re
import sys
from pathlib import Path
from urllib.parse import quote

from common import bundles
from common.command_line import CommandError, positive_number
from common.warning import warn
from coordinator.client import packing
from coordinator.commands import options
from coordinator.requests.manifest import manifest_in
from coordinator.site.folder import Site

_SOURCE_HELP = "a folder with app.toml and app.py, or example:NAME"


def register(commands: options.Commands) -> None:
    parser = options.add_site_command(commands, "pack", pack)
    parser.add_argument("source", help=_SOURCE_HELP)
    parser.add_argument("-o", "--output", type=Path, metavar="FILE", help="default: NAME.vsn")

    parser = options.add_command(commands, "try", try_out)
    add = parser.add_argument
    add("source", metavar="APP", help=f"a bundle, {_SOURCE_HELP}")
    add("--frames", type=Path, required=True, metavar="VIDEO_OR_FOLDER", help="the recording")
    add(
        "--fps",
        type=positive_number,
        metavar="N",
        help="the recording's rate (default: a video's own; for a folder, the application's)",
    )
    add("--marks", type=Path, metavar="FILE", help="x,y,u,v: places, and their recorded pixels")
    add(
        "--point",
        type=options.point,
        action="append",
        default=[],
        metavar="X,Y[,Z]",
        help="a place to watch; repeat for more (default: the middle of the marks, or 0,0)",
    )
    add("--origin", type=options.origin, metavar="LAT,LON", help="for points and marks in degrees")
    add("--set", action="append", default=[], metavar="KEY=VALUE", help="change a setting")
    add(
        "--size",
        type=_size,
        metavar="WxH",
        help="of frames, if the manifest has no picture_size (default: 160 wide, as on a board)",
    )
    add("--save", type=Path, metavar="DIR", help="write the pictures and bytes that it yields")
    add("--draw", type=Path, metavar="DIR", help="write each frame, with its results drawn in")
    options.add_json(parser)


def pack(args: argparse.Namespace) -> None:
    """Make a signed bundle of an application."""
    key = Site.open(args.site).signing_key()
    bundle, notes = packing.pack_with_notes(packing.locate(args.source), key)
    manifest = manifest_in(bundle)
    output = args.output or Path(quote(manifest.name, safe=" ") + ".vsn")
    output.write_bytes(bundle)
    options.say(f"Wrote {output}: {len(bundle):,} bytes, sha256 {bundles.digest_of(bundle)}")
    for note in notes:
        warn(note)


def try_out(args: argparse.Namespace) -> None:
    """Run an application on a recording, with no site. Exits with 1 if a task fails."""
    if sys.platform == "win32":
        raise CommandError("`vsn try` needs Linux or macOS. On Windows, run it in WSL.")
    from coordinator.client.trying import command  # noqa: PLC0415 - it loads PyAV and Pillow

    command.run(args, [options.in_metres(point, args.origin) for point in args.point])


def _size(text: str) -> tuple[int, int]:
    found = re.fullmatch(r"\s*(\d{2,4})\s*[x,\u00d7]\s*(\d{2,4})\s*", text.lower())
    if not found or not all(16 <= int(side) <= 1920 for side in found.groups()):  # noqa: PLR2004
        raise argparse.ArgumentTypeError(f"{text!r} is not a size from 16 to 1920. Write 320x240.")
    return int(found[1]), int(found[2])
