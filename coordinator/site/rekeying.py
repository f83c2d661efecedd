"""Replaces a node's secret, or the site's link key, and rewrites the files that hold it."""

import time
from dataclasses import replace
from pathlib import Path

from common.errors import InputError
from coordinator.site import folder as sites
from coordinator.site import handouts
from coordinator.site.access import save_accounts
from coordinator.site.enrolment import editing, require_enrolled
from coordinator.site.folder import Site
from coordinator.site.handouts import Handouts


def replace_node_key(site: Site, name: str) -> Path:
    """Or its password, if it has an IP path. Returns the file for its board."""
    with editing(site):
        require_enrolled(site, "node", name)
        accounts = site.accounts()
        old = accounts.find("node", name)
        node = next((each for each in site.network().nodes if each.id == name), None)
        if old is None or node is None:
            problem = f"{name} is missing from {sites.NETWORK_FILE if old else sites.ACCOUNTS_FILE}"
            raise InputError(problem, "Run `vsn node add` or `vsn node remove` for it.")
        if old.user:
            cure = "Change it there, and give it to `vsn node add --login`."
            raise InputError(f"the login of {name} was made on a broker of your own", cure)
        if not (old.radio_number or site.broker.username):
            raise InputError(f"{name} has no secret", "This site's broker asks for no login.")
        account = accounts.new_node(name, radio_only=bool(old.radio_number))
        save_accounts(site, accounts.including(account))
        return Handouts(site).write_node(node, account, sleeps=handouts.sleeps(site, node))


def replace_link_key(site: Site) -> list[Path]:
    """Returns the files of the radio-only nodes. Other nodes are told through the broker."""
    with editing(site):
        accounts = site.accounts()
        # By the date, so that a site restored from a backup does not issue a key twice.
        generation = max((accounts.link_generation or 0) + 1, time.time_ns() // 10**6)
        save_accounts(site, replace(accounts, link_generation=generation))
        written = Handouts(site)
        return [
            written.write_node(node, account, sleeps=handouts.sleeps(site, node))
            for node in site.network().nodes
            if (account := accounts.find("node", node.id)) and account.radio_number
        ]
