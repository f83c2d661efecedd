"""Writes Mosquitto's configuration, passwords and access list."""

import base64
import hashlib
import os
from collections.abc import Collection
from pathlib import Path

from common import files
from common.broker import Broker
from common.topics import ANY, Topics
from coordinator.site.accounts import Account, Accounts

FOLDER = "broker"
CONFIG_FILE = "mosquitto.conf"
_LOOPBACK = ("127.0.0.1", "::1", "localhost")
_ROUNDS = 101  # Mosquitto's own; the passwords are 192 random bits, so more would add nothing
_GENERATED = "# Rewritten by `vsn node` and `vsn owner`. Send Mosquitto a SIGHUP to apply it.\n"


def set_up(folder: Path, broker: Broker) -> str:
    """Returns the certificate that clients must trust."""
    from coordinator.site import certificates  # noqa: PLC0415 - slow to load, and needed once

    folder = folder.absolute()
    folder.mkdir(0o700, parents=True, exist_ok=True)
    authority, server = certificates.issue(broker.host)
    for name, pair in (("ca", authority), ("server", server)):
        files.write_atomically(folder / f"{name}.crt", pair.certificate)
        files.write_atomically(folder / f"{name}.key", pair.key, files.SECRET)
    lines = (
        f"listener {broker.port} {broker.host if broker.host in _LOOPBACK else ''}".rstrip(),
        f"certfile {folder / 'server.crt'}",
        f"keyfile {folder / 'server.key'}",
        "allow_anonymous false",
        f"password_file {folder / 'passwords'}",
        f"acl_file {folder / 'acl'}",
        "# Started as root, Mosquitto becomes this user, who can read the files above.",
        f"user {_user()}",
        "# The coordinator restores all that is retained.",
        "persistence false",
        "set_tcp_nodelay true",
        "max_packet_size 4194304",
        "# Every node answers a roll call at once.",
        "max_queued_messages 10000",
        "max_queued_bytes 33554432",
    )
    files.write_atomically(folder / CONFIG_FILE, "".join(f"{line}\n" for line in lines).encode())
    return authority.certificate.decode()


def write_access(folder: Path, accounts: Accounts, topics: Topics, sinks: Collection[str]) -> None:
    acl = [_GENERATED]
    for account in accounts.accounts:
        rights = account.rights(topics)
        if account.kind == "node" and account.name in sinks:
            rights.append(("write", topics.results(ANY, ANY, account.name)))
        acl.append(f"\nuser {account.username}\n")
        acl += [f"topic {access} {topic}\n" for access, topic in rights]
    passwords = "".join(map(_password_line, accounts.accounts))
    files.write_atomically(folder / "acl", "".join(acl).encode(), files.SECRET)
    files.write_atomically(folder / "passwords", passwords.encode(), files.SECRET)


def _user() -> str:
    import pwd  # noqa: PLC0415 - Windows has none, and an owner needs none

    return pwd.getpwuid(os.geteuid()).pw_name


def _password_line(account: Account) -> str:
    salt = os.urandom(12)
    hashed = hashlib.pbkdf2_hmac("sha512", account.password.encode(), salt, _ROUNDS)
    salt_text, hash_text = (base64.b64encode(each).decode() for each in (salt, hashed))
    return f"{account.username}:$7${_ROUNDS}${salt_text}${hash_text}\n"
