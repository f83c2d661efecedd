"""A place's weather at even steps, with its gaps filled and its clock checked against the sun."""

import math
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from common.errors import InputError, in_file
from common.geo import Origin
from common.warning import warn
from coordinator.network import sun
from coordinator.network.sun import DAY_S, HOUR_S, Light, Sun, Values
from emulation.world.weather.formats import Readings, read_readings, step_s
from emulation.world.weather.stamps import date_s

TYPICAL_YEAR = 2025
"""The months of a typical year come from many years, and are played as this one."""

_YEAR_DAYS = 365
_MOST_STEPS = 5_000_000
# Beyond these lie the marks for a missing value, such as 9999, -9900 and 99.9.
_LIGHT_W_M2, _AIR_C = (-50, 1600), (-90, 70)
_BRIDGED_S = 2 * HOUR_S
_LONG_GAP_DAYS = 7
_MOST_MISSING = 0.5
_DOUBTFUL_LAG_H, _WRONG_LAG_H = 0.75, 2.5
_DIMMEST_NOON_W_M2 = 5
_TWILIGHT = -math.sin(math.radians(8))
_LOW_SUN = 0.065
_HALVINGS = 20


@dataclass(frozen=True, eq=False)
class Weather:
    """Each value is the mean of one step. `air_c` is None if the file has no temperatures."""

    file: Path
    origin: Origin
    first_s: float
    step_s: float
    light: Light
    air_c: Values | None
    typical: bool

    @property
    def end_s(self) -> float:
        return self.first_s + self.step_s * len(self.light.ghi)

    @property
    def first_day_s(self) -> float:
        """The midnight in UTC that is nearest to its start."""
        return round(self.first_s / DAY_S) * DAY_S

    @cached_property
    def sun(self) -> Sun:
        return sun.sun_at(self.origin, _middles_s(self.first_s, self.step_s, len(self.light.ghi)))

    def hourly(self, watts: Values, first_hour: int, count: int) -> Values:
        """The joules in each hour, from a power for each step.

        An hour that the file does not reach is that of the same date in the nearest year it has.
        """
        starts_s = self._within(HOUR_S * np.arange(first_hour, first_hour + count))
        edges_s = self.first_s + self.step_s * np.arange(len(watts) + 1)
        totals_j = np.r_[0, np.cumsum(watts) * self.step_s]
        by_j = np.interp([starts_s, starts_s + HOUR_S], edges_s, totals_j)
        hourly_j: Values = by_j[1] - by_j[0]
        return hourly_j

    def _within(self, starts_s: NDArray[np.int64]) -> Values:
        # Files begin and end at a local midnight, so the hours just outside them are no loss.
        first_s, end_s = self.first_s - HOUR_S, self.end_s
        if end_s - self.first_s < (_YEAR_DAYS - 1) * DAY_S:
            first_s, end_s = first_s - DAY_S / 2, end_s + DAY_S / 2
        found_s = starts_s.astype(float)
        reach = int(max(first_s - starts_s[0], starts_s[-1] - end_s) / DAY_S / _YEAR_DAYS) + 2
        for years in range(1, reach + 1):
            for outside, sign in ((found_s < first_s, 1), (found_s > end_s, -1)):
                found_s[outside] = _years_on(starts_s[outside], sign * years)
        if ((found_s < first_s - DAY_S) | (found_s > end_s + DAY_S)).any():
            problem = (
                f"it runs from {day_text(self.first_s)} to {day_text(self.end_s)}, and weather is "
                f"needed from {day_text(starts_s[0])} to {day_text(starts_s[-1])}"
            )
            raise InputError(problem, "Give a whole year, or play less.", file=self.file)
        return found_s


def day_text(when_s: float) -> str:
    return str(np.datetime64(int(when_s // DAY_S), "D"))


def load_weather(path: Path, origin: Origin | None = None) -> Weather:
    """`origin` is for a file that does not say where it is from."""
    with in_file(path):
        readings = read_readings(path)
        if (origin := readings.origin or origin) is None:
            cure = "Give --origin LAT,LON, or add the columns lat and lon."
            raise InputError("it does not say where it was measured", cure)
        typical = _is_typical(readings.dates_s)
        first_s, every_s, columns = _at_even_steps(readings, typical=typical)
        middles_s = _middles_s(first_s, every_s, len(columns["ghi"]))
        where = sun.sun_at(origin, middles_s)
        if readings.plane:
            columns["ghi"] = _on_level_ground(columns["ghi"], readings.plane, where)
        _check_clock(columns["ghi"], middles_s, origin, path)
        ghi = np.where(where.up > _TWILIGHT, columns["ghi"].clip(min=0), 0)
        light = _split(_filled(ghi, every_s, "light", path), where, columns)
        air_c = columns.get("air_c")
        known = air_c is not None and np.isnan(air_c).mean() <= _MOST_MISSING
        air_c = _filled(columns["air_c"], every_s, "temperature", path) if known else None
        return Weather(path, origin, first_s, every_s, light, air_c, typical)


def _middles_s(first_s: float, every_s: float, count: int) -> Values:
    return first_s + every_s * (np.arange(count) + 0.5)


def _years_on(dates_s: NDArray[np.int64], years: int) -> Values:
    dates = dates_s.astype("datetime64[s]")
    months = dates.astype("datetime64[M]")
    moved = (months + 12 * years).astype("datetime64[s]") + (dates - months)
    moved_s: Values = moved.astype(float)
    return moved_s


def _is_typical(dates_s: Values) -> bool:
    """It has a year's rows, and leaps whole years between its months."""
    leaps_days = np.abs(np.diff(dates_s)) / DAY_S
    leaps_days = leaps_days[leaps_days > _YEAR_DAYS - 2]
    off_days = np.abs((leaps_days + 2) % 365.25 - 2)
    days = len(dates_s) * step_s(dates_s) / DAY_S
    return bool(len(leaps_days) and (off_days <= 2).all() and abs(days - _YEAR_DAYS) <= 1)  # noqa: PLR2004


def _at_even_steps(readings: Readings, *, typical: bool) -> tuple[float, float, dict[str, Values]]:
    dates_s, every_s = readings.dates_s, step_s(readings.dates_s)
    if typical:
        year = int(day_text(dates_s[0] + DAY_S)[:4])
        first_s = dates_s[0] - date_s(year, 1, 1) + date_s(TYPICAL_YEAR, 1, 1)
        dates_s = first_s + every_s * np.arange(len(dates_s))
    steps = np.round((dates_s - dates_s.min()) / every_s).astype(int)
    if dates_s.min() < 0 or steps.max() > _MOST_STEPS:
        problem = f"its dates run from {day_text(dates_s.min())} to {day_text(dates_s.max())}"
        raise InputError(problem, "Correct any that is wrong, and keep to some years since 1970.")
    _, firsts = np.unique(steps, return_index=True)
    if len(again := np.setdiff1d(np.arange(len(steps)), firsts)):
        cure = "Keep one row for each time. If clocks went back, give times in UTC."
        raise InputError("an earlier row has the same time", cure, place=readings.places[again[0]])
    columns = {}
    for name, values in readings.columns.items():
        low, high = _AIR_C if name == "air_c" else _LIGHT_W_M2
        columns[name] = np.full(steps.max() + 1, np.nan)
        columns[name][steps] = np.where((values >= low) & (values <= high), values, np.nan)
    if "ghi" not in columns or np.isnan(columns["ghi"]).all():
        raise InputError("no row has a usable ghi", "Give the light on level ground, in W/m2.")
    return float(dates_s.min()) - every_s / 2, every_s, columns


def _check_clock(ghi: Values, dates_s: Values, origin: Origin, path: Path) -> None:
    """Light is centred on noon. If it is not, the zone or the place is wrong."""
    clear = sun.clear_sky(sun.sun_at(origin, dates_s)).ghi
    if np.isnan(ghi[clear > 0]).sum() > _MOST_MISSING * (clear > 0).sum():
        raise InputError("most hours of daylight have no reading", "Check its dates and place.")
    known = ~np.isnan(ghi)
    if np.nanmax(ghi) < _DIMMEST_NOON_W_M2 and clear.max() > 100 * _DIMMEST_NOON_W_M2:
        warn(f"its ghi is never over {_DIMMEST_NOON_W_M2}. It is read as W/m2.", file=path)
    turns = np.exp(2j * np.pi * dates_s[known] / DAY_S)
    seen, expected = ghi[known] @ turns, clear[known] @ turns
    if known.sum() * (dates_s[1] - dates_s[0]) < _LONG_GAP_DAYS * DAY_S or not seen * expected:
        return
    lag_h = float(np.angle(seen / expected)) * 12 / np.pi
    problem = (
        f"its light comes {abs(lag_h):.1f} h {'after' if lag_h > 0 else 'before'} the sun at "
        f"{origin.lat:g}, {origin.lon:g}"
    )
    cure = "Check its time zone, and that place."
    if abs(lag_h) > _WRONG_LAG_H:
        raise InputError(problem, cure)
    if abs(lag_h) > _DOUBTFUL_LAG_H:
        warn(f"{problem}. {cure}", file=path)


def _filled(values: Values, every_s: float, meaning: str, path: Path) -> Values:
    """A short gap is bridged. A longer one gets the same hours of other days, with their spells."""
    missing = np.isnan(values)
    if not missing.any():
        return values
    filled, a_day, count = values.copy(), round(DAY_S / every_s), len(values)
    gaps = np.flatnonzero(np.diff(np.r_[False, missing, False])).reshape(-1, 2)
    # Nights, which are known to be dark, do not divide a gap.
    apart = gaps[1:, 0] - gaps[:-1, 1] >= a_day
    for start, end in zip(gaps[np.r_[True, apart], 0], gaps[np.r_[apart, True], 1], strict=True):
        if (end - start) * every_s > _BRIDGED_S:
            days = math.ceil((end - start) / a_day)
            years = [-_YEAR_DAYS, _YEAR_DAYS] if days > _LONG_GAP_DAYS else []
            for shift in [*years, -days, days, -2 * days, 2 * days, -1, 1]:
                holes = start + np.flatnonzero(np.isnan(filled[start:end]))
                holes = holes[(holes + shift * a_day >= 0) & (holes + shift * a_day < count)]
                filled[holes] = values[holes + shift * a_day]
    left = np.isnan(filled)
    filled[left] = np.interp(np.flatnonzero(left), np.flatnonzero(~left), filled[~left])
    hours = math.ceil(missing.sum() * every_s / HOUR_S)
    warn(f"{hours:,} h of {meaning} are missing, and are filled in from other hours.", file=path)
    return filled


def _split(ghi: Values, where: Sun, given: dict[str, Values]) -> Light:
    """The file's beam and sky where they add up to its total, and elsewhere Erbs's estimate."""
    up = np.maximum(where.up, _LOW_SUN)
    clear = (ghi / (where.w_m2 * up)).clip(0, 1)
    middling = np.polyval([12.336, -16.638, 4.388, -0.1604, 0.9511], clear)
    diffuse = np.select([clear <= 0.22, clear <= 0.8], [1 - 0.09 * clear, middling], 0.165)  # noqa: PLR2004
    dhi = np.where(where.up > _LOW_SUN, ghi * diffuse, ghi)
    dni = (ghi - dhi) / up
    if "dni" in given and "dhi" in given:
        total = given["dni"] * where.up.clip(min=0) + given["dhi"]
        sound = (np.abs(total - ghi) <= 20 + 0.2 * ghi) & (ghi > 0)
        dni, dhi = np.where(sound, given["dni"], dni), np.where(sound, given["dhi"], dhi)
    return Light(ghi, dni.clip(min=0), dhi.clip(min=0))


def _on_level_ground(w_m2: Values, plane: tuple[float, float], where: Sun) -> Values:
    """The light that would put this much on the plane."""
    low, high = np.zeros(len(w_m2)), where.w_m2 * np.maximum(where.up, _LOW_SUN)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        too_much = sun.on_plane_w_m2(*plane, where, _split(middle, where, {})) > w_m2
        low, high = np.where(too_much, low, middle), np.where(too_much, middle, high)
    return np.where(np.isnan(w_m2), np.nan, low)
