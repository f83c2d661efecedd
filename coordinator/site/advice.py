"""What an operator should hear about nodes as they are enrolled, and not in the field."""

from collections.abc import Collection, Sequence

from common.warning import some_of
from coordinator.network.model import Network, Node
from coordinator.site import panel_advice
from coordinator.site.margin import advised_margin

_DAY_S = 86_400


def lasts_s(node: Node) -> float | None:
    """How long its battery holds while it is active, before any task. None if there is no end."""
    if node.sink or not node.idle_w:
        return None
    return max(0, (node.full_j if node.has_panel else node.energy_j) - node.reserve_j) / node.idle_w


def doubts(network: Network, nodes: Sequence[Node], margin: float, *, by_radio: bool) -> list[str]:
    """About `nodes`, which are some of the network's."""
    reaching = _reaching_a_sink(network)
    cure = (
        f"Add a relay: by [radio] in network.toml, a hop is under {network.radio.range_m:,.0f} m."
        if any(node.sink for node in network.nodes)
        else "The site has none yet: give one node --sink."
    )
    short = {n.id: s for n in nodes if (s := lasts_s(n)) is not None and s < _DAY_S}
    told = []
    if cut_off := [node.id for node in nodes if node.id not in reaching]:
        told.append(f"{some_of(cut_off)} can reach no sink. {cure}")
    if short:
        told.append(
            f"the battery of {some_of(short)} would not last a day while active: as little as "
            f"{min(short.values()) / 3600:.2g} h above its reserve, before any task. "
            "--energy-j is in joules unless it has a unit, as in 100Wh."
        )
    told += panel_advice.doubts(network, nodes)
    if nameless := [node.id for node in nodes if not node.address]:
        told.append(f"no other node can send to {some_of(nameless)} until you give its --address.")
    fastest_bps = max((node.bandwidth_bps for node in nodes), default=1)
    if (advised := advised_margin(fastest_bps, by_radio=by_radio)) > margin:
        told.append(
            f"so fast a radio loses results unless site.toml has airtime_margin = {advised}."
        )
    return told


def stranded(before: Network, after: Network) -> list[str]:
    """The nodes that a change has left with no way to a sink."""
    had, has = _reaching_a_sink(before), _reaching_a_sink(after)
    return [node.id for node in after.nodes if node.id in had and node.id not in has]


def _reaching_a_sink(network: Network) -> Collection[str]:
    from coordinator.planning.topology import topology_of  # noqa: PLC0415 - slow to load

    names = [node.id for node in network.nodes]
    return topology_of(network).reaching_a_sink(names) if names else ()
