"""What an operator should hear about a solar panel as its node is enrolled."""

from collections.abc import Sequence

from common.geo import Origin
from common.warning import some_of
from coordinator.network.model import Network, Node

_MONTHS_DAYS = range(20, 365, 30)
_DAY_S = 86_400
_SIZING = "`vsn-emu size` finds what lasts a year in your climate."


def doubts(network: Network, nodes: Sequence[Node]) -> list[str]:
    told, panels = [], [node for node in nodes if node.has_panel]
    if bare := [node.id for node in nodes if not node.panel_w and node.panel_tilt_deg]:
        told.append(f"{some_of(bare)} has a tilt, but no panel until you give its --panel-w.")
    if not (origin := network.origin):
        cure = "until the site is placed with `vsn origin LAT,LON`"
        names = some_of(node.id for node in panels)
        return told + [f"the panel of {names} counts for nothing {cure}."] * bool(panels)
    if weak := {n.id: w for n in panels if (w := _dull_winter_w(n, origin)) < n.idle_w}:
        told.append(
            f"in a dull week of its darkest month, the panel of {some_of(weak)} would not keep it "
            f"active: as little as {min(weak.values()):.2f} W on average. {_SIZING}"
        )
    return told


def _dull_winter_w(node: Node, origin: Origin) -> float:
    """What plans count on before they have seen the node's own sun."""
    from coordinator.planning.sunlight import learned  # noqa: PLC0415 - NumPy is slow to load

    aspect = learned.Aspect.of(node, origin)
    least_j_m2 = min(learned.clear_day(aspect, day).by_hour[-1] for day in _MONTHS_DAYS)
    return least_j_m2 * learned.area_m2(node) * learned.UNKNOWN_SHARE / _DAY_S
