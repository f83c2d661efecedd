"""Finds the retained topics that earlier coordinators left."""

import logging
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from pathlib import Path

from common import files
from common.errors import InputError
from common.loop import LiveLoop
from common.strict_json import encode_json
from common.transport import Endpoint, Packet, Transport

log = logging.getLogger(__name__)

LEDGER_FILE = "retained-topics.json"
_LISTEN_S = 2


@dataclass(frozen=True, kw_only=True)
class _Listed:
    topics: tuple[str, ...]


class Ledger:
    """The topics that may be retained. A broker cannot be trusted to list them all."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / LEDGER_FILE
        try:
            self.topics = set(files.load(_Listed, self._path).topics)
        except InputError:
            self.topics = set()

    def cover(self, topics: Collection[str]) -> None:
        """Call this before publishing them, so that a crash cannot leave one unlisted."""
        if self.topics.issuperset(topics):
            return
        self.topics = set(topics)
        try:
            files.write_atomically(self._path, encode_json({"topics": sorted(topics)}))
        except (InputError, OSError) as error:
            log.warning("Topics may stay retained after a restart: %s", error)


def find_retained(
    transport: Transport,
    loop: LiveLoop,
    filters: Iterable[str],
    found: Callable[[set[str]], object],
) -> None:
    """Listen briefly. Staying subscribed would have a coordinator hear all its own state."""
    topics: set[str] = set()

    def heard(packet: Packet) -> None:
        if packet.retained and packet.payload:
            topics.add(packet.topic)

    def finish() -> None:
        transport.close()
        found(topics)

    def connected() -> None:
        loop.after_wall_time(_LISTEN_S, finish)

    transport.open(Endpoint(dict.fromkeys(filters, heard), connected))
