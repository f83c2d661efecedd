"""Tells which agent speaks for a node, and what its clock reads.

A report from a new boot is taken for a restart. A report from an earlier boot is usually just
late. If that boot goes on reporting, well after the restart, then two agents share the id.
"""

import math
from dataclasses import dataclass
from typing import Literal

from common.messages import Report
from common.timing import Timing

Verdict = Literal["current", "new", "stale", "twin"]

_DRIFT = 200e-6  # two crystals part by less than this
_BOOTS_REMEMBERED = 16


@dataclass
class _Boot:
    offset_s: float
    """Its uptime less the coordinator's time."""
    heard_s: float
    counter: int = -1
    dismissed: bool = False
    wakes_s: float = math.inf
    """By its own clock, if it has said that it will sleep."""


class Boots:
    """The boots that one node has been seen with."""

    def __init__(self, timing: Timing) -> None:
        self._timing = timing
        self._boots: dict[str, _Boot] = {}
        self._current = _Boot(0, -math.inf)
        self._since_s = -math.inf

    @property
    def offset_s(self) -> float:
        return self._current.offset_s

    def judge(self, report: Report, now: float) -> Verdict:
        known = report.boot in self._boots
        boot = self._boots.setdefault(report.boot, _Boot(report.uptime_s - now, now))
        if len(self._boots) > _BOOTS_REMEMBERED:
            del self._boots[next(name for name, b in self._boots.items() if b is not self._current)]
        if report.counter <= boot.counter:
            return "stale"
        # A delayed report makes the node's clock look slow, so the highest offset is the truest.
        boot.offset_s = max(report.uptime_s - now, boot.offset_s - _DRIFT * (now - boot.heard_s))
        if report.uptime_s >= boot.wakes_s:  # a suspend can cost a clock far more than drift
            boot.offset_s = report.uptime_s - now
        boot.wakes_s = report.uptime_s + report.next_report_s / 2 if report.asleep else math.inf
        boot.counter, boot.heard_s = report.counter, now
        if boot is self._current:
            return "current"
        if known and (verdict := self._judge_earlier(boot, report)):
            return verdict
        self._current, self._since_s = boot, now
        return "new"

    def _judge_earlier(self, boot: _Boot, report: Report) -> Verdict | None:
        if boot.dismissed:
            return "twin"
        sure_s = self._since_s + self._timing.grace_s
        if report.uptime_s - boot.offset_s <= sure_s + self._timing.grace_s:
            return "stale"
        if self._current.heard_s > sure_s:
            younger = min(boot, self._current, key=lambda each: each.offset_s)
            younger.dismissed = True
        return "twin" if boot.dismissed else None
