"""`vsn-emu up`."""

import argparse
import contextlib
import shlex
import sys
import tempfile
from pathlib import Path

from nacl.signing import SigningKey

from common.broker import Broker
from common.command_line import positive_number
from common.errors import InputError
from common.schema import Json, parse, plain
from coordinator.client import packing
from coordinator.commands import options
from coordinator.planning.rules import Rules
from coordinator.site import folder as sites
from coordinator.site.config import SiteConfig
from coordinator.site.enrolment import create_site
from coordinator.site.locking import locked
from emulation.commands import air, playing, weather
from emulation.commands.terminal import Commentary
from emulation.scenarios.generator import random_scenario
from emulation.scenarios.scenario import Scenario, load_scenario

DEMO_SEED = 14  # its third arrival already moves a task
DEFAULT_SPEED = 600
_NODE_STATES_PER_S = 70
_DEMO_APPS = ("example:presence", "example:snapshots")
_SCENARIO_APPS = ("example:motion", "example:thumbnails")


def register(commands: options.Commands) -> None:
    parser = options.add_command(commands, "up", up)
    parser.add_argument("scenario", type=Path, nargs="?", help="default: the paper's set-up")
    parser.add_argument("--broker", metavar="URL", help="default: an embedded one, on loopback")
    parser.add_argument(
        "--speed",
        type=positive_number,
        default=DEFAULT_SPEED,
        metavar="X",
        help="scenario seconds in each real second (default: %(default)s)",
    )
    parser.add_argument(
        "--site",
        type=Path,
        metavar="DIR",
        help="where to write what `vsn --site DIR` needs (default: a temporary folder)",
    )
    parser.add_argument(
        "--app",
        action="append",
        metavar="APP",
        help="a folder or example:NAME for the scenario's applications to run; repeat it for "
        "several in turn (default: motion and thumbnails, or in the demo presence and snapshots)",
    )
    parser.add_argument(
        "--truth",
        type=Path,
        metavar="FILE",
        help="write who was near each task's point in each of its frames, as JSON Lines",
    )
    options.add_port(parser)
    parser.add_argument("--name", default="testbed", help="the site's name (default: %(default)s)")
    parser.add_argument(
        "--exit-when-done", action="store_true", help="stop when the last application has ended"
    )
    playing.add_options(parser, live=True)


def up(args: argparse.Namespace) -> None:
    """Play a scenario live over MQTT, until Ctrl-C."""
    scenario = load_scenario(args.scenario) if args.scenario else random_scenario(DEMO_SEED)
    scenario, sky = weather.under_a_sky(args, scenario)
    from coordinator.dashboard.server import dashboard  # noqa: PLC0415 - slow to load
    from emulation.live.embedded_broker import embedded_broker  # noqa: PLC0415
    from emulation.live.testbed import Audience, Testbed  # noqa: PLC0415

    playing.check_files(args)
    commentary = Commentary()
    with contextlib.ExitStack() as stack:
        folder = args.site or Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="vsn-")))
        key = _claim(folder, stack)
        sources = args.app or (_SCENARIO_APPS if args.scenario else _DEMO_APPS)
        bundles = [packing.pack(packing.locate(source), key) for source in sources]
        radio = stack.enter_context(air.packet_radio(args, scenario))
        log = stack.enter_context(playing.json_lines(args.log))
        truth = stack.enter_context(playing.json_lines(args.truth))
        url = args.broker or str(stack.enter_context(embedded_broker()))
        settings = {
            "name": args.name,
            "broker": url,
            "emulated": True,
            "monitoring": {"refresh_s": max(1, len(scenario.nodes) / _NODE_STATES_PER_S)},
            "planner": plain(options.rules_from(args, Rules())),
        }
        site = create_site(folder, parse(SiteConfig, settings), scenario.network, key)

        def on_event(record: Json) -> None:
            log(record)
            commentary.event(record)

        address = stack.enter_context(dashboard(site, port=args.port))
        welcome = f"{_welcome(scenario, folder, site.broker, args.speed)}Dashboard: {address}\n"
        audience = Audience(lambda: commentary.say(welcome), on_event, commentary.result, truth)
        testbed = Testbed(scenario, site, args.speed, audience, sky)
        by_radio = args.control == "radio"
        summary = testbed.play(
            bundles, radio, exit_when_done=args.exit_when_done, by_radio=by_radio
        )
    playing.print_summary(args, summary)


def _claim(folder: Path, stack: contextlib.ExitStack) -> SigningKey:
    """Take the folder for this run. An earlier testbed's key is kept, so its bundles still work."""
    folder.mkdir(parents=True, exist_ok=True)
    cure = "Stop that one, or choose another folder with --site."
    stack.enter_context(locked(folder, InputError("a testbed is running here", cure, file=folder)))
    if not any(folder.iterdir()):
        return SigningKey.generate()
    if (folder / sites.CONFIG_FILE).exists() and (site := sites.Site.open(folder)).config.emulated:
        return site.signing_key()
    problem = "this folder is not empty, and not a testbed's"
    raise InputError(problem, "Choose another with --site.", file=folder)


def _welcome(scenario: Scenario, folder: Path, broker: Broker, speed: float) -> str:
    sink = next(node for node in scenario.nodes if node.sink)
    vsn = Path(sys.argv[0]).with_name("vsn")
    return (
        f"{len(scenario.nodes)} nodes are online on {broker}, at {speed:g} times real time. "
        "Ctrl-C stops them.\nFrom another terminal:\n"
        f"  export VSN_SITE={shlex.quote(str(folder.absolute()))}\n"
        f"  {shlex.quote(str(vsn.absolute()))} submit example:presence --id mine "
        f"--point {sink.x:g},{sink.y:g} --lifetime 12h\n"
        f"  {shlex.quote(str(vsn.absolute()))} results mine\n"
    )
