"""An archive that keeps nothing is reported, however it fails."""

import pytest

from coordinator.dashboard.heard_state import HeardState
from coordinator.dashboard.metrics import StateCollector

WELL = {"online": True, "state": "ok", "results": 3, "dropped": 0, "used_mb": 1, "max_mb": 9}


@pytest.mark.parametrize(
    ("state", "now", "trouble"),
    [
        (WELL, 20, None),
        (WELL | {"state": "broken", "fault": "the disk is full"}, 1, "the disk is full"),
        ({"online": False}, 1, "has stopped"),
        (WELL, 60, "has stopped"),
        ({}, 20, "No archive has been heard"),
    ],
)
def test_the_page_and_prometheus_are_told(state, now, trouble):
    heard = HeardState()
    heard.connect(now=0)
    heard.set_archive(state, now=0)
    told = heard.since("", 0, now)["archive"].get("trouble")
    assert trouble in told if trouble else told is None
    metrics = {each.name: each for each in StateCollector(heard, lambda: now).collect()}
    assert metrics["vsn_archive_up"].samples[0].value == (trouble is None)
