"""Puts a scenario on the boards that `vsn node add --sleep` assumes."""

from dataclasses import replace
from typing import Literal

from coordinator.network.model import Node
from coordinator.site.board_profile import BoardProfile
from emulation.scenarios.scenario import Scenario

Boards = Literal["paper", "real"]

# An XBee carries about a sixth of the paper's 250 kb/s, so the air stays about as full.
_TIMES_SLOWER = 6
_KEYS = ("energy_j", "reserve_j", "idle_w", "sleep_w", "bandwidth_bps")


def on_boards(scenario: Scenario, boards: Boards) -> Scenario:
    """A node keeps each value in which it differs from the paper's."""
    if boards == "paper":
        return scenario
    apps = tuple(replace(app, rate_bps=app.rate_bps / _TIMES_SLOWER) for app in scenario.apps)
    return replace(scenario, nodes=tuple(map(_real, scenario.nodes)), apps=apps)


def _real(node: Node) -> Node:
    own = {key: value for key in _KEYS if (value := getattr(node, key)) != getattr(Node, key)}
    profile = BoardProfile()
    if node.capacity_j:
        own = {"energy_j": min(profile.energy_j, node.capacity_j)} | own
    sleep_w = profile.sleep_w(None, own, sleeps=True)
    return replace(node, **profile.fields({"sleep_w": sleep_w} | own))
