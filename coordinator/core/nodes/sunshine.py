"""Learns from a node's reports how much of a clear sky's charge each day brought it."""

from dataclasses import replace

from common.geo import Origin
from coordinator.core.records import SunDay, SunRecord
from coordinator.network.model import Node
from coordinator.network.sun import HOUR_S
from coordinator.planning.sunlight.learned import (
    DAYS_KEPT,
    Aspect,
    LearnedHarvest,
    area_m2,
    clear_day,
)

_OLDEST_DAYS = 2 * DAYS_KEPT
_LEAST_SEEN = 0.5
_BRIGHTEST = 1.2
# A full battery hides the sun. Those hours are taken to be like the day's others, leaning to a
# middling sky where the others are few.
_MIDDLING, _LEANING = 0.4, 0.1


class Sunshine:
    """One panel. Dates are seconds since 1970."""

    def __init__(self, node: Node, origin: Origin, record: SunRecord) -> None:
        self._aspect, self._area_m2 = Aspect.of(node, origin), area_m2(node)
        self._shares = {int(day): share for day, share in record.shares.items()}
        self._today, self._yesterday_j = record.today, record.yesterday_j
        self._forecast: tuple[int, LearnedHarvest] | None = None
        self.charge_w = 0.0
        """Between the last two reports."""

    @property
    def days(self) -> int:
        return len(self._shares)

    def record(self) -> SunRecord:
        shares = {str(day): share for day, share in self._shares.items()}
        return SunRecord(shares=shares, today=self._today, yesterday_j=self._yesterday_j)

    def taken_j(self, date_s: float) -> tuple[float, float]:
        """What the battery and its load took today and yesterday."""
        late = self._aspect.day_of(date_s) - self._today.day
        taken_j = {0: (self._taken_today_j(), self._yesterday_j), 1: (0, self._taken_today_j())}
        return taken_j.get(late, (0, 0))

    def harvest(self, date_s: float) -> LearnedHarvest:
        today = self._aspect.day_of(date_s)
        if self._forecast is None or self._forecast[0] != today:
            recent = {d: s for d, s in self._shares.items() if 0 < today - d <= _OLDEST_DAYS}
            harvest = LearnedHarvest.from_days(self._aspect, self._area_m2, recent, today)
            self._forecast = today, harvest
        return self._forecast[1]

    def is_dark(self, from_s: float, to_s: float) -> bool:
        return not any(self._clear_j(from_s, to_s).values())

    def observe(self, from_s: float, to_s: float, taken_j: float, *, hidden: bool) -> None:
        """With `hidden`, the battery may have been full, and there was at least this much."""
        self.charge_w = max(0, taken_j / (to_s - from_s))
        clear_j = self._clear_j(from_s, to_s)
        all_j = sum(clear_j.values())
        for day, part_j in clear_j.items():
            if part_j:
                self._turn_to(day)
                self._add(part_j / self._whole_j(day), taken_j / all_j, hidden=hidden)
        self._turn_to(self._aspect.day_of(to_s))

    def _add(self, seen: float, share: float, *, hidden: bool) -> None:
        day = self._today
        if hidden:
            day = replace(day, hidden=day.hidden + seen, hidden_got=day.hidden_got + seen * share)
        else:
            day = replace(day, open=day.open + seen, open_got=day.open_got + seen * share)
        self._today = day

    def _turn_to(self, day: int) -> None:
        past = self._today
        if day == past.day:
            return
        if past.day < day and past.open + past.hidden >= _LEAST_SEEN:
            self._shares[past.day] = round(_share_of(past), 4)
        kept = sorted(each for each in self._shares if 0 < day - each <= _OLDEST_DAYS)
        self._shares = {each: self._shares[each] for each in kept[-DAYS_KEPT:]}
        self._yesterday_j = self._taken_today_j() if past.day == day - 1 else 0
        self._today, self._forecast = SunDay(day=day), None

    def _taken_today_j(self) -> float:
        today = self._today
        return max(0, today.open_got + today.hidden_got) * self._whole_j(today.day)

    def _whole_j(self, day: int) -> float:
        return clear_day(self._aspect, day).by_hour[-1] * self._area_m2

    def _clear_j(self, from_s: float, to_s: float) -> dict[int, float]:
        """What a clear sky would have given between these dates, on each day."""
        last = self._aspect.day_of(to_s)
        days = range(max(self._aspect.day_of(from_s), last - _OLDEST_DAYS), last + 1)
        return {day: self._clear_by_j(day, to_s) - self._clear_by_j(day, from_s) for day in days}

    def _clear_by_j(self, day: int, date_s: float) -> float:
        totals = clear_day(self._aspect, day).by_hour
        hours = min(max((date_s - self._aspect.start_s(day)) / HOUR_S, 0), len(totals) - 1)
        hour = min(int(hours), len(totals) - 2)
        return (totals[hour] + (hours - hour) * (totals[hour + 1] - totals[hour])) * self._area_m2


def _share_of(day: SunDay) -> float:
    like_the_rest = (day.open_got + _MIDDLING * _LEANING) / (day.open + _LEANING) * day.hidden
    hidden_got = max(day.hidden_got, like_the_rest)
    return min(max((day.open_got + hidden_got) / (day.open + day.hidden), 0), _BRIGHTEST)
