"""The protocol's waiting times."""

from dataclasses import astuple, dataclass

# Two instants this close are the same one, so rounding cannot reorder an end and an arrival.
INSTANT_S = 1e-6


@dataclass(frozen=True)
class Timing:
    """Seconds on the clock that the cores are given."""

    heartbeat_s: float = 10
    """Between the reports of a node with nothing new to say."""
    grace_s: float = 25
    """How late a report may be before its node is lost: two may go missing."""
    muster_s: float = 3
    """How long a coordinator waits for answers to its roll call before it plans."""
    prepare_s: float = 30
    """How long new hosts have to fetch their bundles."""
    fetch_retry_s: float = 3
    """How long a node waits for a chunk before it asks again."""
    first_retry_s: float = 1
    """The first wait after a task, camera or bundle fails. It doubles each time."""
    longest_retry_s: float = 300
    reassembly_s: float = 30
    """How long a sink keeps the parts of a result that has stopped arriving."""

    def scaled(self, factor: float) -> "Timing":
        """The same waits in wall time, for a clock that runs `factor` times as fast."""
        return Timing(*(seconds * factor for seconds in astuple(self)))

    def retry_after_s(self, failures: int) -> float:
        return min(self.first_retry_s * 2.0 ** min(failures - 1, 32), self.longest_retry_s)
