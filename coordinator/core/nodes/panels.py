"""The site's panels: what each has given, and so what plans may count on."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace

from common.messages import Report
from coordinator.core.nodes.member import Member
from coordinator.core.nodes.sunshine import Sunshine
from coordinator.core.records import SunRecord
from coordinator.core.settings import Settings
from coordinator.network.sun import HOUR_S
from coordinator.planning.problem import NodeState
from coordinator.planning.sunlight.balance import LAST_CALL_S, Balance, Timeline
from coordinator.planning.sunlight.harvest import Harvest

_NO_ORIGIN = "the network file has no origin, so the sun's path is unknown"
_NO_METER = "no meter is working, or its node.toml is from before the panel was added"
NEARLY_FULL = 0.98
"""A charger tapers off before the battery is quite full."""
_FULL = 0.995
_SUDDEN_SHARE = 0.01
_FRESH_S = 900
# One bad reading must not turn a panel into a plain battery, and so suspend its work.
_METER_GRACE_S = HOUR_S
_RETRY_S = 12 * HOUR_S
_SOONEST_CHECK_S, _LATEST_CHECK_S = HOUR_S, 6 * HOUR_S


class Panels:
    """Times are the core's, and `offset_s` makes dates of them."""

    def __init__(self, settings: Settings, saved: Mapping[str, SunRecord]) -> None:
        origin, self._known = settings.network.origin, settings.known_sun
        self.sunshine = {
            node.id: Sunshine(node, origin, saved.get(node.id, SunRecord()))
            for node in settings.network.nodes
            if node.has_panel and origin
        }
        self._metered_s: dict[str, float] = {}
        self.holds_s = math.inf
        """How far ahead the plan in force was found to hold."""
        self.retry_s = math.inf
        """When to look for a plan that holds for longer."""
        self.at_risk: set[str] = set()
        """The applications whose owners have been told so."""

    @property
    def learns(self) -> bool:
        return self._known is None

    def settle_for(self, sun_s: float, now: float) -> None:
        self.holds_s, self.retry_s = sun_s, now + _RETRY_S if sun_s < math.inf else math.inf

    def records(self) -> dict[str, SunRecord]:
        return {name: sunshine.record() for name, sunshine in self.sunshine.items()}

    def fault(self, member: Member) -> str:
        """Why this node's panel counts for nothing, if so."""
        if member.node.id not in self.sunshine:
            return _NO_ORIGIN
        unmetered_s = member.heard_s - self._metered_s.get(member.node.id, -math.inf)
        return _NO_METER if member.report and unmetered_s > _METER_GRACE_S else ""

    def harvest(self, member: Member, date_s: float) -> Harvest | None:
        name = member.node.id
        if self.fault(member):
            return None
        return self.sunshine[name].harvest(date_s) if self._known is None else self._known.get(name)

    def state(self, member: Member, now: float, offset_s: float) -> NodeState:
        state = member.state(now)
        if not member.node.has_panel or not (harvest := self.harvest(member, now + offset_s)):
            return state
        return replace(state, energy_j=self.level_j(member, now, offset_s), harvest=harvest)

    def level_j(self, member: Member, now: float, offset_s: float) -> float:
        """A level that was reported hours ago has had the least of the forecast sun since."""
        energy_j, sunshine = member.forecast.at(now), self.sunshine.get(member.node.id)
        stale = member.report and member.online and now - member.heard_s > _FRESH_S
        if not (sunshine and stale and energy_j):
            return energy_j
        since = Timeline(member.heard_s + offset_s, now + offset_s)
        harvest = self.harvest(member, since.to_s)
        if not harvest or sunshine.is_dark(since.from_s, since.to_s):
            return energy_j
        spent_j = member.forecast.draw_w * since.elapsed_s
        balance = Balance(since, harvest, energy_j + spent_j[-1], member.node.full_j)
        return float(balance.levels_j(spent_j)[-1].min())

    def learn(self, member: Member, report: Report, now: float, offset_s: float) -> float | None:
        """Call this before the member accepts the report.

        Returns what the panel gave since the last one, if that is known apart from the draw.
        """
        if not member.node.has_panel:
            return 0
        sunshine, last, node = self.sunshine.get(member.node.id), member.report, member.node
        if report.estimated or report.energy_j is None:
            return None
        self._metered_s[node.id] = now
        if not (sunshine and last and now > member.heard_s) or member.swap or last.estimated:
            return None
        # Of a node that was away, only one that ran flat tells anything: those days were dark.
        rebooted = report.boot != last.boot
        if rebooted and not member.ran_flat:
            return None
        from_s, to_s = member.heard_s + offset_s, now + offset_s
        metered_j = None if rebooted else _charged_j(last, report)
        taken_j = report.energy_j - member.forecast.at(now) if metered_j is None else metered_j
        if taken_j > -_SUDDEN_SHARE * node.full_j and not report.fresh_count:
            was_full = (last.energy_j or 0) >= NEARLY_FULL * node.full_j and not rebooted
            hidden = was_full or report.energy_j >= _FULL * node.full_j
            sunshine.observe(from_s, to_s, taken_j, hidden=hidden)
        return 0 if metered_j is None and sunshine.is_dark(from_s, to_s) else metered_j

    def next_check_s(self, working: Iterable[Member], now: float) -> float:
        """In time to move or stop their work, even if no more sun came."""
        dark_s = [
            (member.forecast.at(now) - member.node.reserve_j) / max(member.forecast.draw_w, 1e-9)
            for member in working
            if member.node.id in self.sunshine
        ]
        if not dark_s:
            return math.inf
        return now + min(max(min(dark_s) - LAST_CALL_S, _SOONEST_CHECK_S), _LATEST_CHECK_S)


def _charged_j(last: Report, report: Report) -> float | None:
    if last.charged_j is None or report.charged_j is None or report.charged_j < last.charged_j:
        return None
    return report.charged_j - last.charged_j
