"""What happened to one task's frames."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import Literal

from coordinator.network.survey import Hop
from node_agent.core.pacing import HEADROOM

Cause = Literal[
    "queue_full", "channel_busy", "collision", "weak_link", "dead_link", "no_route", "no_camera"
]
Outcome = Literal["delivered", "failed", "blocked", "overflow", "passed", "lost"]
"""Of a frame at one hop. Its sender knows the first four. Only the emulator knows the others,
since a frame whose acknowledgements are lost has both failed and passed."""


@dataclass
class Tally:
    """A frame counts where it was born, for as long as it travels."""

    underway: int = 0
    latencies_s: list[float] = field(default_factory=list)
    """One for each frame that reached a sink."""
    losses: Counter[Cause] = field(default_factory=Counter)
    hops: Counter[tuple[Hop, Outcome]] = field(default_factory=Counter)
    spent_j: defaultdict[str, float] = field(default_factory=lambda: defaultdict(float))
    transmissions: int = 0
    """Of data frames, retries included."""
    span_s: float = 0
    """Where the frames are those of whole results, how long the task takes to produce these."""
    results: int = 0
    results_arrived: int = 0
    parts: int = 0
    """The frames that these results would have taken with no repair."""

    @property
    def frames(self) -> int:
        """Those whose fate is known."""
        return len(self.latencies_s) + self.losses.total()

    @property
    def whole_share(self) -> float:
        """Of a task's results in the long run. Repairs that outrun its rate overflow its queue."""
        if not self.results:
            return len(self.latencies_s) / self.frames
        keeps_up = min(1, HEADROOM * self.parts / max(1, self.frames))
        return keeps_up * self.results_arrived / self.results

    def arrive(self, latency_s: float) -> None:
        self.underway -= 1
        self.latencies_s.append(latency_s)

    def lose(self, cause: Cause) -> None:
        self.underway -= 1
        self.losses[cause] += 1

    def clear(self) -> None:
        self.latencies_s.clear()
        self.losses.clear()
        self.hops.clear()
        self.spent_j.clear()
        self.transmissions = 0
