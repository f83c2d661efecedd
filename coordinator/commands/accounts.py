"""`vsn owner` and `vsn viewer`."""

import argparse

from common.command_line import CommandError
from common.warning import some_of, warn
from coordinator.client.connection import Client, new_id
from coordinator.commands import logins, options, removal
from coordinator.requests import api
from coordinator.site import enrolment
from coordinator.site.folder import Site


def register(commands: options.Commands) -> None:
    parsers = {}
    for kind, meaning, add, remove in (
        ("owner", "an application owner", add_owner, remove_owner),
        ("viewer", "a login that can only watch", add_viewer, remove_viewer),
    ):
        group = commands.add_parser(kind, help=f"Add or remove {meaning}.")
        verbs = group.add_subparsers(required=True, metavar="COMMAND")
        for name, action in (("add", add), ("remove", remove)):
            parsers[action] = options.add_site_command(verbs, name, action)
            parsers[action].add_argument(kind)
    logins.add_option(parsers[add_owner], "the owner's")
    options.add_timeout(parsers[remove_owner], 10)
    parsers[remove_owner].add_argument(
        "--force", action="store_true", help="even if their applications cannot be cancelled now"
    )


def add_owner(args: argparse.Namespace) -> None:
    """Write a folder with which someone can run, see and cancel their own applications."""
    site = Site.open(args.site)
    folder = enrolment.add_owner(site, args.owner, logins.given(args))
    options.say(f"Give {args.owner} the folder {folder}, to use with `vsn --site`. It is secret.")
    logins.remind(site)


def remove_owner(args: argparse.Namespace) -> None:
    """Cancel an owner's applications, and revoke their login and key."""
    site = Site.open(args.site)
    enrolment.require_enrolled(site, "owner", args.owner)
    try:
        for app in removal.applications_of(site, args.owner, args.timeout):
            Client(site).ask(api.Cancel(id=new_id(), app=app), args.timeout)
            options.say(f"Cancelled {some_of([app])}.")
    except CommandError as error:
        ending = "the coordinator starts" if site.has_own_broker else "you cancel them"
        if not args.force:
            cure = f"With --force, their applications run on until {ending}."
            raise CommandError(f"{args.owner} was not removed. {error} {cure}") from None
        warn(f"the applications of {args.owner} run on until {ending}. {error}")
    enrolment.revoke(site, "owner", args.owner)
    options.say(f"Removed {args.owner}.")
    options.remind_of_broker(site)


def add_viewer(args: argparse.Namespace) -> None:
    """Make a login for Home Assistant, Telegraf or Grafana. It reads state and events."""
    site = Site.open(args.site)
    options.say(f"The login is in {enrolment.add_viewer(site, args.viewer)}.")
    options.remind_of_broker(site)


def remove_viewer(args: argparse.Namespace) -> None:
    """Revoke a viewer's login."""
    site = Site.open(args.site)
    enrolment.revoke(site, "viewer", args.viewer)
    options.say(f"Removed {args.viewer}.")
    options.remind_of_broker(site)
