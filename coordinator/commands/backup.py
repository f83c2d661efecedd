"""`vsn backup`, `vsn restore` and `vsn start-afresh`."""

import argparse
import time
from pathlib import Path

from common.warning import counted, some_of, warn
from coordinator.commands import options
from coordinator.server import store
from coordinator.site import folder as sites


def register(commands: options.Commands) -> None:
    for action in (backup, restore):
        parser = options.add_site_command(commands, action.__name__, action)
        parser.add_argument("file", type=Path, metavar="FILE")
    options.add_site_command(commands, "start-afresh", start_afresh)


def backup(args: argparse.Namespace) -> None:
    """Copy the whole site into one file, even while it runs."""
    from coordinator.server.backup import back_up  # noqa: PLC0415 - only a server needs it

    count = back_up(sites.Site.open(args.site), args.file)
    size = f"{counted(count, 'file')}, {args.file.stat().st_size / 1000:,.0f} kB"
    options.say(f"Wrote {args.file}: {size}. It holds every key, so keep it secret.")


def restore(args: argparse.Namespace) -> None:
    """Bring a site back from a backup, into its own folder or a new one."""
    from coordinator.server import restore as restoring  # noqa: PLC0415 - only a server needs it

    done = restoring.restore(args.file, args.site)
    site = sites.Site.open(args.site)
    made = time.strftime("%Y-%m-%d %H:%M %Z", time.localtime(done.made_s))
    options.say(f"Restored site {site.config.name!r} in {args.site}, as it was at {made}.")
    if done.aside:
        options.say(f"What was there, with any later results, is in {done.aside}.")
    if done.revived:
        warn(f"these logins had been revoked, and work again: {some_of(done.revived)}.")
    if done.dropped:
        warn(f"these logins were made later, and are gone: {some_of(done.dropped)}.")
    if done.has_older_link_key:
        warn(
            "the link key had been replaced, and the old one is back. Radio-only boards with the "
            "newer one are cut off. To keep it, copy link_generation from the accounts.json that "
            "was set aside into the restored one, and run `vsn broker`."
        )
    options.say(
        "Applications admitted since then will stop, and those cancelled since will run again.\n"
        f"If the broker is no longer at {site.broker}, run `vsn broker URL`. Then "
        f"{'restart Mosquitto, and ' * site.has_own_broker}start the coordinator."
    )


def start_afresh(args: argparse.Namespace) -> None:
    """Forget all applications, when the store is lost and there is no backup. Nodes stay."""
    site = sites.Site.open(args.site)
    site.require_own()
    if aside := store.start_afresh(site.folder / sites.STORE_FILE):
        options.say(f"The old store is in {aside}.")
    options.say(
        "The site has no applications and no drained nodes now. "
        "When the coordinator starts, nodes stop what they were running."
    )
