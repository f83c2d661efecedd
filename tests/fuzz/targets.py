"""Each decoder as a function of bytes that must never raise, with valid inputs to mutate."""

import base64
import contextlib
import zlib

from common import bundles, messages, result_frames
from common.errors import InputError
from common.results import Result, encode_result
from common.timing import Timing
from coordinator.requests import api
from coordinator.requests.manifest import manifest_in
from node_agent.drivers.meters import ve_direct_text
from node_agent.drivers.radios import xbee_frames
from tests.common.test_messages import SAMPLES
from tests.node_agent.drivers.helpers import ve_block
from tests.support.builders import KEY, TRUSTED, app, example

RESULT = Result(owner="o", app="a", point=0, host="h", seq=1, is_json=True, data=b'{"n":[1.5]}')


def message(data):
    with contextlib.suppress(InputError):
        decoded = messages.decode(data)
        assert messages.decode(messages.encode(decoded)) == decoded


def request(data):
    with contextlib.suppress(InputError):
        parsed = api.parse_request(api.open_request(data)[1])
        if isinstance(parsed, api.Submit):
            api.from_base64(parsed.bundle)


def radio_frame(data):
    """As it is, and with its checksum put right, so that what lies behind that is reached."""
    sealed = result_frames.Frame(1, zlib.crc32(data[10:]), 0, 1, data[10:]).encode()
    for raw in (data, sealed):
        with contextlib.suppress(result_frames.FrameError, InputError):
            if result := result_frames.Joiner(Timing()).add(result_frames.decode(raw), 0):
                encode_result(result, "sink")


def bundle(data):
    """No change gets past the signature, and a signed archive of rubbish does no harm."""
    with contextlib.suppress(InputError):
        bundles.verify(data, TRUSTED)
        assert data == example()
    with contextlib.suppress(InputError):
        manifest_in(bundles.countersign(data, KEY))


def xbee(data):
    for escaped in (False, True):
        decoder = xbee_frames.Decoder(escaped=escaped)
        for frame in filter(None, decoder.feed(data) + decoder.flush()):
            xbee_frames.parse(frame)
    if data:
        xbee_frames.parse(data)


def ve_direct(data):
    whole, halves = ve_direct_text.Parser(), ve_direct_text.Parser()
    middle = len(data) // 2
    assert whole.feed(data) == halves.feed(data[:middle]) + halves.feed(data[middle:])


SUBMIT = api.Submit(id="r", app=app("x", (1, 2)), bundle=base64.b64encode(b"abc").decode())
TARGETS = {
    message: [messages.encode(sample) for sample in SAMPLES],
    request: [api.encode_request(SUBMIT), api.encode_request(api.Drain(id="r", node="n"))],
    radio_frame: result_frames.split(RESULT),
    bundle: [example()],
    xbee: [bytes.fromhex("7e000b8112345e01547844617461937e00038901017400")],
    ve_direct: [ve_block(V=12_800, I=-100, SOC=876) + b":A0102000543\n" + ve_block(H1=5)],
}
