"""The cautious forecast: any run of a node's recent days may come again, under the coming sun.

A day is remembered as its share of what the panel would have given under a clear sky. So the
season's trend comes from geometry, and clouds, shade, dirt, snow and frost from the shares.
"""

import statistics
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from common.geo import Origin
from coordinator.network import sun
from coordinator.network.model import Node
from coordinator.network.sun import HOUR_S, Values

DAYS_KEPT = 28
FEWEST_DAYS = 7
UNKNOWN_SHARE = 0.2
"""Of a clear sky. It stands in for days that have not been seen yet."""
TRUST = 0.9
"""The worst of a month is not the worst that there is."""
_FADING_DAYS = 90
_SAMPLES_AN_HOUR = 4
_HOURS = 24


@dataclass(frozen=True)
class Aspect:
    """Where a panel is and how it faces. Its days run from one local midnight to the next."""

    origin: Origin
    tilt_deg: float
    azimuth_deg: float

    @classmethod
    def of(cls, node: Node, origin: Origin) -> "Aspect":
        return cls(origin, *sun.facing(node, origin))

    @property
    def ahead_hours(self) -> int:
        return round(self.origin.lon / 15)

    def day_of(self, date_s: float) -> int:
        return int(date_s / HOUR_S + self.ahead_hours) // _HOURS

    def start_s(self, day: int) -> float:
        return (day * _HOURS - self.ahead_hours) * HOUR_S


class ClearDay(NamedTuple):
    """The light on a panel's plane under a clear sky, in J/m2."""

    hourly: Values
    by_hour: list[float]
    """The running total, from 0."""
    level_share: float
    """What level ground gets, over what the plane gets."""


@lru_cache(maxsize=20_000)
def clear_day(aspect: Aspect, day: int) -> ClearDay:
    middles_s = (np.arange(_HOURS * _SAMPLES_AN_HOUR) + 0.5) * HOUR_S / _SAMPLES_AN_HOUR
    where = sun.sun_at(aspect.origin, aspect.start_s(day) + middles_s)
    light = sun.clear_sky(where)
    w_m2 = sun.on_plane_w_m2(aspect.tilt_deg, aspect.azimuth_deg, where, light)
    hourly = w_m2.reshape(_HOURS, -1).mean(axis=1) * HOUR_S
    level_share = float(light.ghi.sum() / w_m2.sum()) if w_m2.any() else 1
    return ClearDay(hourly, [0, *np.cumsum(hourly).tolist()], level_share)


@lru_cache(maxsize=64)
def _clear_days(aspect: Aspect, first: int, end: int) -> tuple[Values, Values]:
    days = [clear_day(aspect, day) for day in range(first, end)]
    return np.array([day.hourly for day in days]), np.array([day.level_share for day in days])


def area_m2(node: Node) -> float:
    """The joules that a battery gains for each J/m2 on its panel."""
    return float(sun.charge_w(node, sun.panel_output_w(node, np.ones(1)))[0])


@dataclass(frozen=True, eq=False)
class LearnedHarvest:
    """Each course begins on another of the remembered days, and goes round them in order."""

    aspect: Aspect
    area_m2: float
    shares: Values
    level_shares: Values

    @classmethod
    def from_days(
        cls, aspect: Aspect, area_m2: float, shares: Mapping[int, float], today: int
    ) -> "LearnedHarvest":
        """A node that has shown less than the stand-in share is not given more."""
        unseen = max(0, FEWEST_DAYS - len(shares))
        guess = min(UNKNOWN_SHARE, statistics.fmean(shares.values() or [1]))
        level_shares = [clear_day(aspect, day).level_share for day in [*shares, *[today] * unseen]]
        trusted = TRUST * np.array([*shares.values(), *[guess] * unseen])
        return cls(aspect, area_m2, trusted, np.array(level_shares))

    def hourly_j(self, first_hour: int, count: int) -> Values:
        first, skipped = divmod(first_hour + self.aspect.ahead_hours, _HOURS)
        days = np.arange((skipped + count - 1) // _HOURS + 1)[:, None]
        clear, level_shares = _clear_days(self.aspect, first, first + len(days))
        like = (days + np.arange(len(self.shares))) % len(self.shares)
        # Under cloud a tilt gains nothing, so a dull day shrinks with the light on level ground.
        shares = self.shares[like] * np.minimum(1, level_shares[:, None] / self.level_shares[like])
        # A bright month says little of the next season.
        shares -= np.maximum(shares - UNKNOWN_SHARE, 0) * -np.expm1(-days / _FADING_DAYS)
        joules = clear[:, :, None] * (self.area_m2 * shares)[:, None, :]
        hourly_j: Values = joules.reshape(-1, len(self.shares))[skipped : skipped + count]
        return hourly_j
