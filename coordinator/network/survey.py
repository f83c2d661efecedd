"""What a survey says of any two nodes, including those that it has no row for."""

import math
from collections.abc import Iterable

from common.physics import RadioModel
from coordinator.network.model import MeasuredLink, Node

Hop = tuple[str, str]


class Survey:
    """Between two nodes that it names, no row means never heard. Of others it says nothing."""

    def __init__(self, links: Iterable[MeasuredLink]) -> None:
        rows = {(link.src, link.dst): link for link in links}
        self.nodes = {node for hop in rows for node in hop}
        # A direction that was never tried is taken to be like the one that was.
        two_way = any(hop[::-1] in rows for hop in rows)
        tried = {sender for sender, _ in rows} if two_way else set()
        mirrored = {(dst, src): link for (src, dst), link in rows.items() if dst not in tried}
        self.heard = {hop: link for hop, link in (mirrored | rows).items() if link.pdr > 0}

    def covers(self, one: str, other: str) -> bool:
        return one in self.nodes and other in self.nodes

    def success(self, hop: Hop) -> float:
        """The chance that one transmission arrives and is acknowledged."""
        there, back = self.heard.get(hop), self.heard.get(hop[::-1])
        return there.pdr * back.pdr if there and back else 0


def loss_db(link: MeasuredLink, sender: Node, receiver: Node, radio: RadioModel) -> float:
    """Surveys are at full power. Without a signal strength, distance gives one within range."""
    if link.rssi_dbm is not None:
        return radio.max_power_dbm - link.rssi_dbm
    return radio.loss_db(min(math.dist(sender.position, receiver.position), radio.range_m))
