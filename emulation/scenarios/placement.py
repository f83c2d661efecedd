"""Invents positions for nodes of which only the links are known."""

import re
from collections.abc import Sequence

import numpy as np
from scipy.sparse.csgraph import shortest_path

from common import limits
from common.physics import RadioModel
from coordinator.network.model import MeasuredLink, Node


def place_by_signal(links: Sequence[MeasuredLink], radio: RadioModel) -> list[Node]:
    """Classical scaling of the distances that path loss suggests. They serve only for coverage."""
    names = sorted({name for link in links for name in (link.src, link.dst)}, key=_naturally)
    most = limits.NODES_PLACED_BY_SIGNAL
    limits.require_at_most(len(names), most, "nodes with no position", "Give a --layout.")
    numbers = {name: number for number, name in enumerate(names)}
    heard_m = np.zeros((len(names), len(names)))
    for link in links:
        rssi_dbm = radio.sensitivity_dbm if link.rssi_dbm is None else link.rssi_dbm
        length_m = radio.length_m(radio.max_power_dbm - rssi_dbm)
        heard_m[numbers[link.src], numbers[link.dst]] = length_m if link.pdr else 0
    apart_m = shortest_path(heard_m, directed=False)
    joined = np.isfinite(apart_m)
    apart_m[~joined] = apart_m[joined].max() + radio.range_m

    centring = np.eye(len(names)) - 1 / len(names)
    spreads, axes = np.linalg.eigh(-centring @ apart_m**2 @ centring / 2)
    places = axes[:, [-1, -2]] * np.sqrt(spreads[[-1, -2]].clip(0))
    places *= np.where(places[0] > 0, -1, 1)  # an axis may come out either way round
    places = (places - places.min(axis=0)).round(2)
    return [Node(id=name, x=x, y=y) for name, (x, y) in zip(names, places.tolist(), strict=True)]


def _naturally(name: str) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name)
