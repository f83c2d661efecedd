"""`vsn node rekey`."""

import argparse

from common.errors import InputError
from common.warning import some_of
from coordinator.commands import logins, options
from coordinator.site import rekeying
from coordinator.site.folder import Site


def add_command(nodes: options.Commands) -> None:
    parser = options.add_site_command(nodes, "rekey", rekey)
    which = parser.add_mutually_exclusive_group(required=True)
    which.add_argument("node", nargs="?", help="the node's id")
    which.add_argument("--link-key", action="store_true", help="the key that all radios share")
    parser.add_argument(
        "--force", action="store_true", help="even though radio-only boards must then be visited"
    )


def rekey(args: argparse.Namespace) -> None:
    """Replace a node's key or password, or the site's link key."""
    site = Site.open(args.site)
    site.require_own()
    radio_only = site.accounts().radio_logins
    cut_off = [name for name in radio_only if args.link_key or name == args.node]
    if cut_off and not args.force:
        problem = f"this cuts off {some_of(cut_off)} until someone takes a new file to each board"
        raise InputError(problem, "Add --force to go ahead.")
    if args.link_key:
        paths = rekeying.replace_link_key(site)
        options.say("The link key is replaced. Nodes with an IP path get it from the coordinator.")
    else:
        paths = [rekeying.replace_node_key(site, args.node)]
        options.say(f"The old secret of {args.node} is revoked.")
        if not cut_off:
            logins.remind(site)
    if paths:
        options.say("Put each of these on its board as /etc/vsn/node.toml, and restart the agent:")
    for path in paths:
        options.say(f"  {path}")
