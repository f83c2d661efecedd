"""Each decoder as a function of bytes that must never raise, with valid inputs to mutate."""

import base64
import contextlib
import hashlib
import zlib
from dataclasses import replace

from common import bundles, messages, result_frames
from common.errors import InputError
from common.mesh import compact, greetings, receipts, results
from common.mesh.frames import Frame, Kind, Lane
from common.mesh.keys import Cipher, Dice, RadioLogin
from common.mesh.tree import Beacon
from common.results import Result, encode_result
from common.timing import Timing
from coordinator.core.mesh.hub import RadioHub
from coordinator.requests import api
from coordinator.requests.manifest import manifest_in
from node_agent.core import events
from node_agent.core.agent import AgentCore, Identity
from node_agent.core.mesh import MeshKeys
from node_agent.drivers.meters import ve_direct_text
from node_agent.drivers.radios import xbee_frames
from tests.common.test_messages import SAMPLES
from tests.node_agent.drivers.helpers import ve_block
from tests.support.builders import KEY, TRUSTED, app, example

RESULT = Result(owner="o", app="a", point=0, host="h", seq=1, is_json=True, data=b'{"n":[1.5]}')
REPORT = next(sample for sample in SAMPLES if isinstance(sample, messages.Report))
SECRET = bytes(range(32))
LOGIN = RadioLogin(1, SECRET)
STREAM = messages.Stream(stream=1, key=SECRET, owner="o", app="a", point=0, host="h")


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


def mesh_frame(data):
    """With a true link tag, as from a stolen board, to a node, a sink and the coordinator."""
    raw = data[:-4] + hashlib.blake2s(data[:-4], key=SECRET, digest_size=4).digest()
    node = AgentCore(Identity("n", "b", TRUSTED, mesh_keys=MeshKeys(LOGIN, SECRET)))
    sink = AgentCore(Identity("s", "b", TRUSTED))
    setup = messages.MeshSetup(link_key=SECRET, gateway=True)
    role = messages.Assignment(boot="b", revision=1, sink=True, mesh=setup, streams=(STREAM,))
    sink.handle(events.Received(role), 0)
    for core in (node, sink):
        actions = core.handle(events.Heard(raw, "x"), 1) + core.handle(events.Tick(), 9)
        assert not any(isinstance(action, events.Deliver) for action in actions)
    hub = RadioHub({"n": LOGIN}, SECRET, 4000, Dice(b""), Timing())
    assert hub.take("s", messages.Frames(frames=(raw,)), 0) == []
    hub.release(0)


def sealed_content(data):
    """What a node that holds its own key could put inside a seal."""
    with contextlib.suppress(InputError):
        compact.decode(data, {REPORT.counter: REPORT})
    with contextlib.suppress(InputError):
        if result := results.unpack(data, STREAM):
            encode_result(result, "sink")
    receipts.decode_receipt(data)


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
    mesh_frame: [
        each.encode(SECRET)
        for each in (
            Beacon(2, 0, 4, lasting=True, asks=False, mark=1).frame(),
            greetings.hello(LOGIN, bytes(16)),
            greetings.stranger(LOGIN, 5),
            Frame(
                Lane.RESULTS_UP, Kind.LAST_PART, 1, Cipher(SECRET).first_counter % 2**24, bytes(40)
            ),
            Frame(Lane.CONTROL_DOWN, Kind.RECEIPT, 1, 7, bytes(30)),
        )
    ],
    sealed_content: [
        *map(compact.encode, SAMPLES),
        compact.encode(replace(REPORT, counter=REPORT.counter + 1, energy_j=1.25), REPORT),
        results.pack(RESULT),
        receipts.Receipt(5, 3, 6, [1, 9]).encode(),
    ],
    bundle: [example()],
    xbee: [bytes.fromhex("7e000b8112345e01547844617461937e00038901017400")],
    ve_direct: [ve_block(V=12_800, I=-100, SOC=876) + b":A0102000543\n" + ve_block(H1=5)],
}
