"""The protocol's waiting times."""

from dataclasses import asdict, dataclass

# Two instants this close are the same one, so rounding cannot reorder an end and an arrival.
INSTANT_S = 1e-6


@dataclass
class Timing:
    """Seconds on the clock that the cores are given."""

    heartbeat_s: float = 10
    """Between the reports of a node with nothing new to say."""
    grace_s: float = 25
    """How late a report may be before its node is lost: two may go missing."""
    farewell_s: float = 1
    """How long after its will a node may report again, and not be lost."""
    probation_s: float = 60
    """How long a part that keeps failing is left out of new plans. It doubles each time."""
    longest_probation_s: float = 3600
    lossy_link_s: float = 6 * 3600
    """How long a link's losses are held against it."""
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
    handover_s: float = 60
    """How long a move waits for the old host to send what it has queued."""
    urgent_handover_s: float = 2
    """The same, while a fault is costing results."""
    crossing_s: float = 0.5
    """How long frames may take to reach a sink."""
    late_s: float = 10
    """A result that has waited this long for its task's rate is late."""
    stall_s: float = 60
    """How long a task may take no frame, or its results stay away, before that is a fault."""
    round_trip_s: float = 1.5
    """How long a message over the radio waits for its receipt. The wait grows each time."""
    longest_resend_s: float = 15
    receipt_delay_s: float = 2
    """A sink confirms all the results of this long a spell at once."""
    first_beacon_s: float = 0.5
    longest_beacon_s: float = 60
    radio_heartbeat_s: float = 20
    """The least between the reports of a radio-only node with nothing new to say."""
    probe_s: float = 5
    """How late such a report may be before the coordinator asks for it."""
    spread_s: float = 4
    """Reports that one event calls for are spread over this long."""
    window_period_s: float = 300
    window_s: float = 14
    """Idle nodes of a mesh are awake together for this long in each period."""
    wall_second_s: float = 1
    """Cameras and people keep wall time, however fast the clock runs."""
    linger_s: float = 5
    """How long a node that may sleep waits for orders after a check-in."""

    def rescale(self, factor: float) -> None:
        """Keep the same waits in wall time, on a clock that now runs `factor` times as fast."""
        for name, seconds in asdict(self).items():
            setattr(self, name, seconds * factor)

    def retry_after_s(self, failures: int) -> float:
        return doubling(self.first_retry_s, failures, self.longest_retry_s)


def doubling(first_s: float, times: int, longest_s: float) -> float:
    return min(first_s * 2.0 ** min(times - 1, 32), longest_s)
