"""Has nodes with panels report at the moments that a real site's heartbeat would show.

An emulated heartbeat is hours long, since without panels a level is known between reports.
"""

from functools import partial

from coordinator.core.nodes.panels import NEARLY_FULL
from coordinator.network.sun import HOUR_S
from emulation.world.world import Body, World
from node_agent.core.events import Connected

_LOW = 0.25
_JUST_PAST_S = 1


def watch_closely(world: World, start_s: float) -> None:
    """A node reports as it fills or stops being full by day, and hourly if it is busy and low."""
    loop, bodies = world.loop, [body for body in world.bodies.values() if body.node.has_panel]

    def each_hour() -> None:
        now = loop.now()
        for body in bodies:
            battery, full_j = body.battery, body.node.full_j
            if body.route and battery.energy_j < _LOW * full_j:
                _report(body)
            elif (when := battery.passes_s(NEARLY_FULL * full_j)) is not None:
                loop.call_at(when + _JUST_PAST_S, partial(_report, body))
        loop.call_at(round(now + HOUR_S - (start_s + now) % HOUR_S), each_hour)

    if bodies:
        loop.call_soon(each_hour)


def _report(body: Body) -> None:
    """A node that sleeps in a mesh reports in every window anyway."""
    if body.receiver and (body.route or not body.sleeps):
        body.receiver(Connected())
