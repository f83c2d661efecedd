"""`vsn dashboard`."""

import argparse
import contextlib
import threading

from common import systemd
from common.command_line import log_to_stderr
from common.errors import InputError
from coordinator.commands import options
from coordinator.requests.api import OPERATOR
from coordinator.site.folder import Site


def register(commands: options.Commands) -> None:
    parser = options.add_site_command(commands, "dashboard", serve_dashboard)
    parser.add_argument(
        "--host", default="127.0.0.1", help="where to listen (default: %(default)s)"
    )
    options.add_port(parser)


def serve_dashboard(args: argparse.Namespace) -> None:
    """Serve the dashboard and Prometheus metrics, until stopped."""
    from coordinator.dashboard.server import dashboard  # noqa: PLC0415 - slow to load

    site = Site.open(args.site)
    if site.config.owner != OPERATOR:
        cure = "It shows everyone's applications, so use the site's own folder."
        raise InputError("an owner cannot run the dashboard", cure, file=site.folder)
    log_to_stderr()
    with (
        contextlib.suppress(KeyboardInterrupt),
        dashboard(site, args.host, args.port, systemd.supervise) as address,
    ):
        options.say(f"Dashboard: {address}")
        threading.Event().wait()
