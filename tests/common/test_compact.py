import dataclasses
from dataclasses import replace

import pytest

from common import messages
from common.mesh import compact
from common.mesh.sender import sealed_bytes
from common.messages import LinkCount, Report, TaskStatus
from common.result_frames import FRAME_BYTES
from tests.common.test_messages import SAMPLES

BUSY = Report(
    boot="9f3a11c0",
    counter=400,
    uptime_s=86_400.25,
    next_report_s=20,
    revision=2**24 + 9,
    energy_j=312_345.67,
    camera="on",
    link=LinkCount(peer="n07", delivered=51_000, failed=12),
    tasks=(TaskStatus(app="gate-watch", point=1, run=40_000, frames=80_000, sent=7000),),
    counters={"frames_sent": 51_012, "frames_failed": 12},
    abilities=("dated-results", "handover", "mesh", "numpy", "pillow", "snapshot", "task-api"),
)


@pytest.mark.parametrize("message", [*SAMPLES, BUSY], ids=lambda each: type(each).__name__)
def test_a_message_comes_back_as_it_went(message):
    assert compact.decode(compact.encode(message), {}) == (message, None)


def test_a_hosts_heartbeat_takes_one_frame():
    later = replace(
        BUSY,
        counter=401,
        uptime_s=86_420.25,
        energy_j=312_316.61,
        link=replace(BUSY.link, delivered=51_050),
        tasks=(replace(BUSY.tasks[0], frames=80_020, sent=7003),),
        counters=BUSY.counters | {"frames_sent": 51_062},
    )
    data = compact.encode(later, BUSY)
    assert sealed_bytes(len(data)) <= FRAME_BYTES
    assert compact.decode(data, {400: BUSY}) == (later, 400)


def test_what_a_report_no_longer_says_is_gone():
    idle = Report(boot=BUSY.boot, counter=401, uptime_s=1, next_report_s=300, asleep=True)
    assert compact.decode(compact.encode(idle, BUSY), {400: BUSY})[0] == idle
    assert compact.decode(compact.encode(BUSY, idle), {401: idle})[0] == BUSY


def test_every_field_that_crosses_the_air_has_a_number():
    kinds = (Report, TaskStatus, messages.Task, messages.Route, messages.Window)
    names = {field.name for kind in kinds for field in dataclasses.fields(kind)}
    assert names <= compact._NUMBER_OF.keys()  # noqa: SLF001
