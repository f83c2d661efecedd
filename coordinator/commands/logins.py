"""`--login`, for a broker of the operator's own. Passwords stay off the command line."""

import argparse
from pathlib import Path

from common import files
from common.errors import InputError
from coordinator.commands import options
from coordinator.site import folder as sites
from coordinator.site import mosquitto
from coordinator.site.enrolment import Login

_MOST_BYTES = 4096


def add_option(parser: argparse.ArgumentParser, whose: str) -> None:
    help_text = f"on a broker of your own: a file of one line, USER:PASSWORD, with {whose} login"
    parser.add_argument("--login", type=Path, metavar="FILE", help=help_text)


def given(args: argparse.Namespace) -> Login | None:
    if not args.login:
        return None
    line = files.read_text(args.login, _MOST_BYTES).strip()
    username, _, password = line.partition(":")
    if not (username and password and line.isprintable()):
        raise InputError("this is not a login", "Write one line, USER:PASSWORD.", file=args.login)
    return Login(username, password)


def remind(site: sites.Site) -> None:
    """Of what the broker must be told, after a login was made or changed."""
    folder = site.folder / mosquitto.FOLDER
    if site.has_own_broker or not site.broker.username:
        options.remind_of_broker(site)
        return
    options.say(
        "Your own login is never handed out, so your broker must learn the others. For Mosquitto, "
        f"copy the lines of {folder / mosquitto.PASSWORD_FILE} and {folder / mosquitto.ACL_FILE} "
        f"into its files. For another broker, the passwords are in {sites.ACCOUNTS_FILE}."
    )
