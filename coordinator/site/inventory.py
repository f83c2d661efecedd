"""Keeps `boards.ini`, the Ansible inventory for deploy/boards/install.yml."""

import re
from collections.abc import Collection, Mapping
from pathlib import Path

from common import files
from common.errors import InputError
from coordinator.site.handouts import file_name

FILE = "boards.ini"
_HEADING = """\
# The boards, for deploy/boards/install.yml. `vsn node` adds and removes lines, and keeps yours.
# A fresh board does not answer to its name yet: give its IP address as ansible_host for one run.
"""


def update(folder: Path, hosts: Mapping[str, str], removed: Collection[str] = ()) -> None:
    """List the nodes of `hosts` that are missing. One with no host is given ID.local."""
    path = folder / FILE
    old = files.read_text(path) if path.exists() else _HEADING
    gone = set(map(file_name, removed))
    lines = [line for line in old.splitlines() if _host_of(line) not in gone]
    listed = set(map(_host_of, lines))
    new = [_line(file_name(n), host) for n, host in hosts.items() if file_name(n) not in listed]
    # Before any [group] of the operator's, which would take them for its own lines.
    end = next((n for n, line in enumerate(lines) if line.lstrip().startswith("[")), len(lines))
    text = "".join(f"{line}\n" for line in (*lines[:end], *new, *lines[end:]))
    if text != old:
        files.write_atomically(path, text.encode())


def require_host(host: str) -> None:
    """Ansible would take anything else for more variables, or for a template."""
    if not re.fullmatch(r"(?a)([\w:][\w.:%-]*)?", host):
        raise InputError(f"{host[:64]!r} is not a host", "Give a name or an IP address.")


def _host_of(line: str) -> str:
    return next(iter(line.split()), "")


def _line(name: str, host: str) -> str:
    host = host or re.sub(r"[^a-z0-9]+", "-", name.lower()).strip("-") + ".local"
    return f"{name} ansible_host={host} ansible_user=debian"
