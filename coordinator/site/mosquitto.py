"""Writes Mosquitto's configuration, passwords and access list."""

import base64
import hashlib
import re
from collections.abc import Collection, Sequence
from pathlib import Path

from common import files
from common.broker import Broker
from common.errors import InputError
from common.topics import ANY, Topics
from coordinator.site.accounts import Account

FOLDER = "broker"
CONFIG_FILE = "mosquitto.conf"
ACL_FILE = "acl"
PASSWORD_FILE = "passwords"  # noqa: S105
_LOOPBACK = ("127.0.0.1", "::1", "localhost")
_ROUNDS = 101  # Mosquitto's own; the passwords are 192 random bits, so more would add nothing
# How a configuration from before the archive is known, and its values that the archive outgrew.
_EARLIER = (
    "# The coordinator restores all that is retained.",
    "# Every node answers a roll call at once.",
    "persistence false",
    "max_queued_messages 10000",
    "max_queued_bytes 33554432",
)
_GENERATED = "# Rewritten by `vsn`, so edits here are lost. Send Mosquitto a SIGHUP to apply it.\n"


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
        _listener(broker),
        f"certfile {folder / 'server.crt'}",
        f"keyfile {folder / 'server.key'}",
        "allow_anonymous false",
        f"password_file {folder / PASSWORD_FILE}",
        f"acl_file {folder / ACL_FILE}",
        "# Started as root, Mosquitto becomes this user, who can read the files above.",
        f"user {folder.owner()}",
        "set_tcp_nodelay true",
        "max_packet_size 4194304",
        *_queueing(folder),
    )
    files.write_atomically(folder / CONFIG_FILE, "".join(f"{line}\n" for line in lines).encode())
    return authority.certificate.decode()


def move(folder: Path, old: Broker, new: Broker) -> None:
    """Serve at a new address, with a certificate from the same authority."""
    from coordinator.site import certificates  # noqa: PLC0415

    key, certificate = (files.read_bytes(folder / name) for name in ("ca.key", "server.crt"))
    try:
        server = certificates.reissue(key, certificate, new.host)
    except ValueError:
        cure = "Put ca.key and server.crt back from a backup."
        raise InputError("these are not the keys that `vsn init` made", cure, file=folder) from None
    files.write_atomically(folder / "server.key", server.key, files.SECRET)
    files.write_atomically(folder / "server.crt", server.certificate)
    _edit(folder, f"^{re.escape(_listener(old))}$", _listener(new))


def upgrade(folder: Path) -> bool:
    """Bring an earlier release's configuration up to date, once. The operator's values stay."""
    path = folder / CONFIG_FILE
    lines = files.read_text(path).splitlines() if path.exists() else []
    if _EARLIER[0] not in lines:
        return False
    lines = [line for line in lines if line not in _EARLIER]
    kept = {line.split()[0] for line in lines if line.strip()} - {"#"}
    lines += [line for line in _queueing(_home(folder)) if line.split()[0] not in kept]
    files.write_atomically(path, "".join(f"{line}\n" for line in lines).encode())
    return True


def relocate(folder: Path, user: str) -> None:
    """Point the configuration at the folder that it now lies in. The operator's lines stay."""
    if (folder / CONFIG_FILE).exists():
        _edit(folder, rf"(?<=\s){re.escape(str(_home(folder)))}(?=/)", str(folder.absolute()))
        _edit(folder, "^user .*$", f"user {user}")


def faults(folder: Path) -> list[str]:
    """Settings that would undo the site's accounts. Absent, Mosquitto may run elsewhere."""
    config, found = folder / CONFIG_FILE, list[str]()
    if not config.exists():
        return found
    for key, name in (("acl_file", ACL_FILE), ("password_file", PASSWORD_FILE)):
        if Path(_setting(folder, key)).resolve() != (folder / name).resolve():
            found.append(
                f"{key} in {config} is not {(folder / name).absolute()}. If the site has moved, "
                "correct the paths there, and restart Mosquitto."
            )
    if _setting(folder, "allow_anonymous") == "true":
        found.append(f"{config} lets clients in with no login. Set allow_anonymous to false.")
    return found


def access_list(accounts: Sequence[Account], topics: Topics, sinks: Collection[str]) -> str:
    acl = [_GENERATED]
    for account in accounts:
        rights = account.rights(topics)
        if account.kind == "node" and account.name in sinks:
            rights.append(("write", topics.results(ANY, ANY, account.name)))
        acl.append(f"\nuser {account.username}\n")
        acl += [f"topic {access} {topic}\n" for access, topic in rights]
    return "".join(acl)


def write_access(folder: Path, acl: str, accounts: Sequence[Account]) -> bool:
    """Whether anything changed. The passwords go last, so the witness's vouches for both."""
    passwords = "".join(_password_line(account) for account in accounts if not account.user)
    folder.mkdir(0o700, exist_ok=True)
    changed = False
    for path, text in ((folder / ACL_FILE, acl), (folder / PASSWORD_FILE, passwords)):
        if not path.exists() or path.read_bytes() != text.encode():
            files.write_atomically(path, text.encode(), files.SECRET)
            changed = True
    return changed


def _queueing(folder: Path) -> tuple[str, ...]:
    return (
        "# Results wait here while the archive is away, even across a restart of the broker.",
        "persistence true",
        f"persistence_location {folder}/",
        "autosave_interval 60",
        "persistent_client_expiration 30d",
        "max_inflight_messages 100",
        "max_queued_messages 200000",
        "max_queued_bytes 134217728",
    )


def _home(folder: Path) -> Path:
    """Where the configuration expects its files."""
    acl = _setting(folder, "acl_file")
    return Path(acl).parent if acl else folder.absolute()


def _listener(broker: Broker) -> str:
    return f"listener {broker.port} {broker.host if broker.host in _LOOPBACK else ''}".rstrip()


def _setting(folder: Path, key: str) -> str:
    found = re.findall(rf"(?m)^\s*{key}[ \t]+(.*?)\s*$", files.read_text(folder / CONFIG_FILE))
    return str(found[-1]) if found else ""


def _edit(folder: Path, pattern: str, text: str) -> None:
    path = folder / CONFIG_FILE
    edited = re.sub(pattern, lambda _: text, files.read_text(path), flags=re.MULTILINE)
    files.write_atomically(path, edited.encode())


def _password_line(account: Account) -> str:
    # The same account gives the same line, so that a file that is up to date can be left alone.
    salt = hashlib.sha256(f"{account.username} {account.password}".encode()).digest()[:12]
    hashed = hashlib.pbkdf2_hmac("sha512", account.password.encode(), salt, _ROUNDS)
    salt_text, hash_text = (base64.b64encode(each).decode() for each in (salt, hashed))
    return f"{account.username}:$7${_ROUNDS}${salt_text}${hash_text}\n"
