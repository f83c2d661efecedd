"""Adds up delivery, latency and losses over a run, for each application."""

import itertools
import math
from collections import defaultdict
from dataclasses import dataclass, field
from typing import get_args

from common.schema import Json
from emulation.radio.tally import Cause, Tally

_BINS_A_DECADE = 100
_SHORTEST_LATENCY_S = 1e-4
_NO_HOPS = -1000  # the bin of a task on a sink
_PERCENTILES = {"p50": 0.5, "p95": 0.95, "p99": 0.99}


@dataclass
class _Account:
    delivered: float = 0
    transmissions: float = 0
    waited_s: float = 0
    latencies: defaultdict[int, float] = field(default_factory=lambda: defaultdict(float))
    losses: defaultdict[Cause, float] = field(default_factory=lambda: defaultdict(float))

    def add(self, tally: Tally, bins: list[int], weight: float) -> None:
        self.delivered += weight * len(bins)
        self.transmissions += weight * tally.transmissions
        self.waited_s += weight * sum(tally.latencies_s)
        for each in bins:
            self.latencies[each] += weight
        for cause, frames in tally.losses.items():
            self.losses[cause] += weight * frames

    def view(self) -> Json:
        produced = self.delivered + sum(self.losses.values())
        return {
            "delivery_ratio": self.delivered / produced if produced else 1,
            "frames": round(produced),
            "transmissions": round(self.transmissions),
            "latency_s": self._latency() if self.delivered else None,
            "losses": {cause: round(self.losses.get(cause, 0)) for cause in get_args(Cause)},
        }

    def _latency(self) -> Json:
        bins = sorted(self.latencies)
        below = list(itertools.accumulate(self.latencies[each] for each in bins))
        view = {"mean": self.waited_s / self.delivered}
        for name, share in _PERCENTILES.items():
            found = next(b for b, n in zip(bins, below, strict=True) if n >= share * below[-1])
            view[name] = 10 ** (found / _BINS_A_DECADE)
        return {name: round(seconds, 6) for name, seconds in view.items()}


class Ledger:
    """Counts frames, and the results of applications that give `result_bytes`."""

    def __init__(self) -> None:
        self._whole = _Account()
        self._apps: defaultdict[str, _Account] = defaultdict(_Account)
        self._results = self._results_arrived = 0.0

    def book(self, app: str, tally: Tally, weight: float = 1) -> None:
        """Each of the tally's frames stands for `weight` of them."""
        bins = [
            round(_BINS_A_DECADE * math.log10(s)) if s > _SHORTEST_LATENCY_S else _NO_HOPS
            for s in tally.latencies_s
        ]
        self._whole.add(tally, bins, weight)
        self._apps[app].add(tally, bins, weight)

    def book_results(self, produced: float, arrived: float) -> None:
        self._results += produced
        self._results_arrived += arrived

    def summary(self) -> Json:
        """Where no application gives the size of its results, each frame is one."""
        view, results = self._whole.view(), self._results
        view["results"] = round(results) if results else view["frames"]
        view["results_whole"] = (
            self._results_arrived / results if results else view["delivery_ratio"]
        )
        return view | {"applications": {name: each.view() for name, each in self._apps.items()}}
