"""The people of the emulated world. Where each is follows from the time alone."""

import itertools
import math
from typing import NamedTuple

import numpy as np

Colour = tuple[int, ...]

# One square of walkers repeats without end, so a site of any size or place is equally busy.
_SIDE_M = 200
_SQUARE_METRES_EACH = 80
_FARTHEST_M = 300


class Figure(NamedTuple):
    """Someone standing on x and y."""

    x: float
    y: float
    height_m: float
    width_m: float
    coat: Colour
    trousers: Colour


class Crowd:
    """Each figure strolls along a winding line at up to 1.8 m/s, and halts now and then."""

    def __init__(self, seed: int = 0) -> None:
        rng, count = np.random.default_rng(seed), _SIDE_M**2 // _SQUARE_METRES_EACH
        self._start = rng.uniform(0, _SIDE_M, count) + 1j * rng.uniform(0, _SIDE_M, count)
        self._ahead = np.exp(1j * rng.uniform(0, math.tau, count))
        self._mean_m_per_s = rng.uniform(0.5, 0.85, count)
        self._halt_every_s = rng.uniform(20, 60, count)
        self._phase = rng.uniform(0, math.tau, count)
        sizes_m = rng.uniform((1.55, 0.4), (1.9, 0.55), (count, 2)).tolist()
        coats = rng.integers(10, 245, (count, 3)).tolist()
        trousers = rng.integers(10, 90, (count, 3)).tolist()
        self._looks = [
            (height_m, width_m, tuple(coat), tuple(legs))
            for (height_m, width_m), coat, legs in zip(sizes_m, coats, trousers, strict=True)
        ]

    def near(self, x: float, y: float, reach_m: float, time_s: float) -> list[Figure]:
        turn, reach_m = math.tau / self._halt_every_s, min(reach_m, _FARTHEST_M)
        gone_m = self._mean_m_per_s * (time_s + np.sin(turn * time_s + self._phase) / turn)
        places = self._start + self._ahead * (gone_m + 2j * np.sin(gone_m / 6 + self._phase))
        places = places.real % _SIDE_M + 1j * (places.imag % _SIDE_M)
        found = []
        for column, row in itertools.product(_squares(x, reach_m), _squares(y, reach_m)):
            there = places + _SIDE_M * complex(column, row)
            for index in np.flatnonzero(abs(there - complex(x, y)) <= reach_m):
                place = complex(there[index])
                found.append(Figure(place.real, place.imag, *self._looks[index]))
        return found


def _squares(middle: float, reach_m: float) -> range:
    return range(int((middle - reach_m) // _SIDE_M), int((middle + reach_m) // _SIDE_M) + 1)
