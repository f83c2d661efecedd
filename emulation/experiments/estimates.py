"""Means over instances, and differences from the baseline on the same instances."""

import math
import statistics
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from scipy.special import stdtrit

from common.schema import Json
from emulation.experiments.grid import Setting
from emulation.experiments.sweep import Result

CONFIDENCE = 0.95
MEASURES = ("admitted", "moves", "activations")


@dataclass(frozen=True)
class Estimate:
    """A value, give or take `margin`. One instance gives no margin."""

    value: float
    margin: float | None
    count: int

    @property
    def interval(self) -> tuple[float, float] | None:
        return None if self.margin is None else (self.value - self.margin, self.value + self.margin)


@dataclass(frozen=True)
class Summary:
    """A setting's runs. `changes_pct` are from the baseline, and lack what cannot be compared."""

    setting: Setting
    means: Mapping[str, Estimate]
    changes_pct: Mapping[str, Estimate]
    of_bound_pct: Estimate | None


def mean(values: Sequence[float]) -> Estimate:
    """With Student's interval."""
    count, margin = len(values), None
    if count > 1:
        quantile = float(stdtrit(count - 1, (1 + CONFIDENCE) / 2))
        margin = quantile * statistics.stdev(values) / math.sqrt(count)
    return Estimate(statistics.fmean(values), margin, count)


def percentage(pairs: Sequence[tuple[float, float]]) -> Estimate | None:
    """The mean part over the mean whole. The delta method allows for the noise in both."""
    if not (total := sum(whole for _, whole in pairs)):
        return None
    ratio, scale = sum(part for part, _ in pairs) / total, 100 * len(pairs) / total
    residuals = mean([scale * (part - ratio * whole) for part, whole in pairs])
    return Estimate(100 * ratio, residuals.margin, len(pairs))


def summarise(results: Sequence[Result]) -> list[Summary]:
    by_setting: dict[Setting, dict[str, Json]] = defaultdict(dict)
    for run, measures in results:
        by_setting[run.setting][run.instance] = measures
    return [
        _summary(setting, runs, by_setting.get(setting.baseline, {}))
        for setting, runs in by_setting.items()
    ]


def _summary(setting: Setting, runs: Mapping[str, Json], baseline: Mapping[str, Json]) -> Summary:
    means = {name: mean([each[name] for each in runs.values()]) for name in MEASURES}
    shared = [(runs[instance], baseline[instance]) for instance in runs if instance in baseline]
    changes = {
        name: change
        for name in (MEASURES if setting != setting.baseline else ())
        if (change := percentage([(a[name] - b[name], b[name]) for a, b in shared]))
    }
    bounded = [(each["admitted"], each["bound"]) for each in runs.values() if "bound" in each]
    return Summary(setting, means, changes, percentage(bounded))
