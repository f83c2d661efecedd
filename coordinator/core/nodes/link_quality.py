"""Learns from the nodes' delivery counts which links have failed or turned lossy."""

from collections.abc import Callable
from dataclasses import dataclass

from common.messages import LinkCount, Report
from common.timing import Timing
from coordinator.core.nodes.probation import Probation
from coordinator.planning.topology import Hop, Learned

SAMPLE_FRAMES = 100
LOSSY_SHARE = 0.05
CLEAN_SHARE = 0.01
_SENDS_OF_A_FRAME = 4  # 802.15.4 gives up after three retries
_MOST_TRANSMISSIONS = 10
# Each new estimate costs the planner its preparation, so one must differ by this factor.
_REAL_CHANGE = 1.5


@dataclass
class Lossy:
    """What is held against a link."""

    transmissions: int
    """How many it takes to get one frame acknowledged."""
    until_s: float
    detours: Probation
    """Spaces out the searches for a way round."""


class LinkQuality:
    """Judges a link each time that it has carried a sample's worth of frames."""

    def __init__(self, timing: Timing) -> None:
        self._timing = timing
        self._judged: dict[str, LinkCount] = {}
        self.failures: dict[Hop, Probation] = {}
        self.lossy: dict[Hop, Lossy] = {}
        self._dead_until_s: dict[Hop, float] = {}
        """Links that failed outright again when they were given another chance."""

    def failed(self, now: float) -> frozenset[Hop]:
        return frozenset(hop for hop, link in self.failures.items() if now < link.until_s)

    def fail(self, hop: Hop, now: float) -> bool:
        """Whether this is news. Nothing tests an unused link, so it is just tried again later."""
        again = hop in self.failures
        link = self.failures.setdefault(hop, Probation(self._timing, pardons=0))
        if now < link.until_s:
            return False
        if again:
            self._dead_until_s[hop] = now + self._timing.lossy_link_s
        link.fail(now)
        link.begin(now)
        return True

    def pardon_links_into(self, node: str, now: float) -> None:
        """A link may have failed only because this end of it was down."""
        for hop, link in self.failures.items():
            if hop[1] == node:
                self._dead_until_s.pop(hop, None)
                link.end(now)

    def take_detour_turn(self, hop: Hop, now: float) -> bool:
        """Whether it is time for another search for a way round a lossy link."""
        detours = self.lossy[hop].detours
        if due := now >= detours.until_s:
            detours.fail(now)
            detours.begin(now)
        return due

    def suspects(self, now: float) -> set[Hop]:
        return self.lossy.keys() | {hop for hop, end_s in self._dead_until_s.items() if now < end_s}

    @property
    def learned(self) -> Learned:
        return tuple(sorted((hop, each.transmissions) for hop, each in self.lossy.items()))

    def sample(self, node: str, report: Report, last: Report | None) -> float | None:
        """The share of a node's latest frames that went unacknowledged, once there are enough."""
        count, before = report.link, last.link if last and last.boot == report.boot else None
        if count is None:
            return None
        if not (before and _continues(count, before)):
            self._judged.pop(node, None)
        judged = self._judged.get(node, LinkCount(peer=count.peer))
        failed = count.failed - judged.failed
        frames = failed + count.delivered - judged.delivered
        if frames < SAMPLE_FRAMES:
            return None
        self._judged[node] = count
        return failed / frames

    def judge(self, hop: Hop, loss: float, contention: Callable[[], float], now: float) -> bool:
        """Whether the link is to blame for that loss. `contention` is what collisions may take."""
        if loss < CLEAN_SHARE:
            self.lossy.pop(hop, None)
            self._dead_until_s.pop(hop, None)
        if loss < LOSSY_SHARE or (excused := contention()) >= 1:
            return False
        own_loss = (loss - excused) / (1 - excused)
        if own_loss < LOSSY_SHARE:
            return False
        success = max(1 - own_loss ** (1 / _SENDS_OF_A_FRAME), 1 / _MOST_TRANSMISSIONS)
        lossy = self.lossy.setdefault(hop, Lossy(1, now, Probation(self._timing, pardons=0)))
        if not 1 / _REAL_CHANGE < success * lossy.transmissions < _REAL_CHANGE:
            lossy.transmissions = round(1 / success)
        lossy.until_s = now + self._timing.lossy_link_s
        return True

    def forget_old(self, now: float) -> None:
        """Nothing tests an unused link, so in time it gets another chance."""
        self.lossy = {hop: each for hop, each in self.lossy.items() if now < each.until_s}


def _continues(count: LinkCount, before: LinkCount) -> bool:
    grown = count.delivered >= before.delivered and count.failed >= before.failed
    return count.peer == before.peer and grown
