"""What a battery may be offered in the coming hours. An hour's number counts from 1970, in UTC."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from coordinator.network.sun import Values


class Harvest(Protocol):
    """One or more courses that the weather could take. A plan must hold under them all."""

    def hourly_j(self, first_hour: int, count: int) -> Values:
        """After charging losses and before spill: a row an hour, and a column a course."""


@dataclass(frozen=True, eq=False)
class KnownHarvest:
    """A yardstick: the weather that will come. Outside these hours there is no sun."""

    first_hour: int
    joules: Values

    def hourly_j(self, first_hour: int, count: int) -> Values:
        hours = np.arange(count) + first_hour - self.first_hour
        known = (hours >= 0) & (hours < len(self.joules))
        joules = np.zeros((count, 1))
        joules[known, 0] = self.joules[hours[known]]
        return joules


NO_SUN = KnownHarvest(0, np.zeros(0))
