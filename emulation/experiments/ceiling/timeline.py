"""A scenario cut at every arrival and departure, as arrays."""

import math

import numpy as np

from coordinator.planning.check import ROUNDING
from coordinator.planning.topology import Topology
from emulation.scenarios.scenario import Scenario

# An overlap shorter than this is an accident of rounding.
_INSTANT_S = 1e-6


class Timeline:
    """A *slot* is one task in one interval. An application's slots in an interval are adjacent.

    It ends at the first fault, after which an admitted application may go unserved.
    """

    def __init__(self, scenario: Scenario, topology: Topology) -> None:
        apps = self.apps = scenario.apps
        fault_s = min((fault.t_s for fault in scenario.faults), default=math.inf)
        starts_s = np.array([app.arrival_s for app in apps])
        ends_s = starts_s + [app.lifetime_s for app in apps]
        events_s = np.unique(np.minimum([*starts_s, *ends_s], fault_s))
        begins_s, spans_s = events_s[:-1, np.newaxis], np.diff(events_s)
        live = (starts_s <= begins_s) & (begins_s < ends_s)
        kept = live.any(axis=1) & (spans_s > _INSTANT_S)
        self.spans_s, self.live = spans_s[kept], live[kept]

        counts = np.array([len(app.points) for app in apps])
        stint_interval, stint_app = np.nonzero(self.live)
        self.stint_sizes = counts[stint_app]
        self.stint_starts = np.cumsum(self.stint_sizes) - self.stint_sizes
        self.stint = np.repeat(np.arange(len(stint_app)), self.stint_sizes)
        """For each slot, its *stint*: one application in one interval."""
        self.app, self.interval = stint_app[self.stint], stint_interval[self.stint]
        point = np.arange(len(self.stint)) - self.stint_starts[self.stint]

        hosts = np.array(
            [
                [
                    topology.covers(name, place)
                    and app.memory_kb <= node.memory_kb + ROUNDING
                    and app.mips <= node.mips + ROUNDING
                    for name, node in topology.nodes.items()
                ]
                for app in apps
                for place in app.points
            ]
        )
        self.can_host = hosts[(np.cumsum(counts) - counts)[self.app] + point]
        self.rate_bps, self.power_w, self.memory_kb, self.mips, self.most_a_node = (
            np.array([getattr(app, name) for app in apps])[self.app]
            for name in ("rate_bps", "power_w", "memory_kb", "mips", "max_points_per_node")
        )
