"""Keeps the broker's access list in step with the site's files, and finds what else has drifted."""

import hashlib
from dataclasses import replace

from common import files
from common.broker import Broker
from common.schema import plain
from common.strict_json import encode_json
from common.warning import some_of
from coordinator.site import folder as sites
from coordinator.site import mosquitto
from coordinator.site.accounts import Account, Accounts
from coordinator.site.folder import Site
from coordinator.site.handouts import Handouts


def save_accounts(site: Site, accounts: Accounts) -> None:
    document = encode_json(plain(accounts, with_defaults=True))
    files.write_atomically(site.folder / sites.ACCOUNTS_FILE, document, files.SECRET)
    write_lists(site)


def write_lists(site: Site) -> bool:
    """Whether they changed. For a broker of the operator's own, they are there to copy from."""
    accounts = site.accounts().on_the_broker
    if site.has_own_broker:
        accounts.append(_witness(site))
    elif site.config.emulated or not (user := site.broker.username):
        return False
    else:
        accounts.append(replace(Account.new("coordinator", site.config.name), user=user))
    acl = mosquitto.access_list(accounts, site.topics, _sinks(site))
    return mosquitto.write_access(site.folder / mosquitto.FOLDER, acl, accounts)


def witness_login(site: Site) -> Broker:
    """A login that the broker accepts only once it has read the lists as they now are."""
    return _witness(site).login(site.broker)


def drift(site: Site) -> list[str]:
    """What the site's files disagree on, and no program can put right alone."""
    enrolled, listed = set(site.accounts().names("node")), {n.id for n in site.network().nodes}
    handouts = Handouts(site)
    outdated = handouts.outdated()
    exposed = [path for path in outdated if handouts.gives_away_operator(path)]
    exposed, outdated = ([p.relative_to(site.folder) for p in each] for each in (exposed, outdated))
    findings = (
        (
            listed - enrolled if site.has_own_broker else (),
            f"In {sites.NETWORK_FILE} but with no login: %s. Run `vsn node add ID` for each.",
        ),
        (
            enrolled - listed,
            f"Not in {sites.NETWORK_FILE} but still with a login: %s. Run `vsn node remove ID`.",
        ),
        (
            site.accounts().radio_logins.keys() & _sinks(site),
            "A sink needs the broker, but %s is radio-only. Run `vsn node add ID --no-radio-only`.",
        ),
        (
            exposed,
            (
                "The operator's password is in %s. Run `vsn broker`, make the logins that it "
                "lists, hand out the new files, and then change that password."
            ),
        ),
        (
            set(outdated) - set(exposed),
            "Out of date: %s. Run `vsn broker` to write them again, and hand them out.",
        ),
    )
    told = [words % some_of(sorted(map(str, names))) for names, words in findings if names]
    if site.has_own_broker:
        told += mosquitto.faults(site.folder / mosquitto.FOLDER)
    return told


def _sinks(site: Site) -> set[str]:
    return {node.id for node in site.network().nodes if node.sink}


def _witness(site: Site) -> Account:
    accounts = site.accounts().on_the_broker
    acl = mosquitto.access_list(accounts, site.topics, _sinks(site))
    digest = hashlib.sha256(" ".join((acl, *(a.password for a in accounts))).encode()).hexdigest()
    return Account(kind="witness", name=digest[:12], password=digest[12:])
