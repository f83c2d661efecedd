import msgpack
import pytest

from common import messages
from common.errors import InputError
from common.physics import RadioModel
from tests.support.builders import task

ROUTE = messages.Route(node="n", address="0001", power_dbm=-3, until_s=5)
SAMPLES = [
    messages.Assignment(
        boot="b", revision=2**60, tasks=(task(),), route=ROUTE, prefetch=("a" * 64,)
    ),
    messages.Chunk(bundle="a" * 64, offset=0, size=3, data=b"abc"),
    messages.RollCall(),
    messages.Report(
        boot="b",
        counter=1,
        uptime_s=2,
        next_report_s=10,
        energy_j=0,
        tasks=(messages.TaskStatus(app="x", point=0),),
        missing={"a" * 64: ""},
        counters={"frames_sent": 4},
    ),
    messages.Fetch(bundle="a" * 64, offset=8192),
    messages.Farewell(boot="b"),
]


@pytest.mark.parametrize("message", SAMPLES, ids=lambda each: type(each).__name__)
def test_a_message_survives_the_wire(message):
    assert messages.decode(messages.encode(message)) == message


def test_a_later_release_may_add_fields():
    payload = msgpack.packb([1, "farewell", {"boot": "b", "why": "upgrade"}])
    assert messages.decode(payload) == messages.Farewell(boot="b")


@pytest.mark.parametrize(
    "content",
    [
        [2, "farewell", {"boot": "b"}],
        [1, "hello", {}],
        [1, [], {}],
        [1, "farewell", {}],
        [1, "fetch", {"bundle": "../../etc/passwd", "offset": 0}],
        [1, "fetch", {"bundle": "a" * 64, "offset": -1}],
        [1, "chunk", {"bundle": "a" * 64, "offset": 0, "size": 1, "data": bytes(10**6)}],
        None,
    ],
    ids=range(8),
)
def test_anything_else_is_refused(content):
    with pytest.raises(InputError):
        messages.decode(msgpack.packb(content))


def test_the_radio_model_gives_the_papers_range():
    radio = RadioModel()
    assert radio.range_m == pytest.approx(33.66, abs=0.005)
    assert radio.power_dbm(radio.range_m) == pytest.approx(radio.max_power_dbm)
    assert radio.interference_ratio == pytest.approx(2, abs=0.01)
