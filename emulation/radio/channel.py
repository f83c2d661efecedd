"""What becomes of a signal between two nodes, before any other is on the air."""

import math
import random
from typing import NamedTuple

from coordinator.network.model import MeasuredLink, Network
from coordinator.network.survey import Survey, loss_db
from emulation.radio.standard import linear


class Path(NamedTuple):
    """One direction between two nodes."""

    gain: float
    pdr: float
    """The share of frames that a survey saw arrive. It caps what the error curve allows."""


NO_PATH = Path(0, 0)


class Channel:
    """Measured links where there are any, and elsewhere path loss with log-normal shadowing."""

    def __init__(self, network: Network, survey: Survey, shadowing_db: float, seed: int) -> None:
        self._radio = network.radio
        self._nodes = {node.id: node for node in network.nodes}
        self._survey = survey
        self._shadowing_db = shadowing_db
        self._seed = seed
        self._paths: dict[tuple[str, str], Path] = {}

    def path(self, sender: str, receiver: str) -> Path:
        if (sender, receiver) not in self._paths:
            self._paths[sender, receiver] = self._work_out(sender, receiver)
        return self._paths[sender, receiver]

    def update(self, link: MeasuredLink) -> None:
        self._paths[link.src, link.dst] = self._measured(link)

    def _work_out(self, sender: str, receiver: str) -> Path:
        if self._survey.covers(sender, receiver):
            link = self._survey.heard.get((sender, receiver))
            return self._measured(link) if link else NO_PATH
        apart_m = math.dist(self._nodes[sender].position, self._nodes[receiver].position)
        return Path(linear(-self._radio.loss_db(apart_m) - self._shadow_db(sender, receiver)), 1)

    def _measured(self, link: MeasuredLink) -> Path:
        loss = loss_db(link, self._nodes[link.src], self._nodes[link.dst], self._radio)
        return Path(linear(-loss), link.pdr) if link.pdr else NO_PATH

    def _shadow_db(self, one: str, other: str) -> float:
        """The same both ways, and whichever pair is asked for first."""
        if not self._shadowing_db:
            return 0
        return random.Random(repr((self._seed, *sorted((one, other))))).gauss(0, self._shadowing_db)
