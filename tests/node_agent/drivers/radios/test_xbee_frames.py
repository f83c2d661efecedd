import random

import pytest
from digi.xbee.models.address import XBee16BitAddress, XBee64BitAddress
from digi.xbee.models.status import ATCommandStatus, ModemStatus, TransmitStatus
from digi.xbee.packets import common, raw

from node_agent.drivers.radios import xbee_frames as frames
from tests.node_agent.drivers.helpers import chunks, mutated

both_modes = pytest.mark.parametrize("escaped", [False, True])


def awkward(rng, size):
    return bytes(rng.choice([0x7E, 0x7D, 0x11, 0x13, 0, rng.randrange(256)]) for _ in range(size))


def samples():
    rng = random.Random(1)
    for frame_id in range(1, 256):
        short, long = bytearray(awkward(rng, 2)), bytearray(awkward(rng, 8))
        payload = bytearray(awkward(rng, frame_id % 116 + 1))
        yield frame_id, XBee16BitAddress(short), XBee64BitAddress(long), payload


@both_modes
def test_requests_are_the_same_as_digis(escaped):
    for frame_id, short, long, payload in samples():
        pairs = {
            frames.transmit(frame_id, short.address, bytes(payload)): raw.TX16Packet(
                frame_id, short, 0, payload
            ),
            frames.transmit(frame_id, long.address, bytes(payload)): raw.TX64Packet(
                frame_id, long, 0, payload
            ),
            frames.at_command(frame_id, "AP"): common.ATCommPacket(frame_id, "AP"),
            frames.at_command(frame_id, "PL", b"\2"): common.ATCommPacket(
                frame_id, "PL", bytearray(b"\2")
            ),
        }
        for ours, theirs in pairs.items():
            assert frames.encode(ours, escaped=escaped) == theirs.output(escaped=escaped)


@both_modes
@pytest.mark.parametrize("longest", [1, 50, 10**6])
def test_digis_frames_are_understood_however_they_are_chunked(escaped, longest):
    pairs = []
    for frame_id, short, long, payload in list(samples())[4::6]:
        heard, value = bytes(payload), payload[:4]
        unknown = type(long).UNKNOWN_ADDRESS
        pairs += [
            (raw.RX16Packet(short, 0x5E, 0, payload), frames.Packet(heard, short.address, -94)),
            (raw.RX64Packet(long, 0x5E, 0, payload), frames.Packet(heard, long.address, -94)),
            (common.ReceivePacket(long, short, 1, payload), frames.Packet(heard, long.address)),
            (common.ReceivePacket(unknown, short, 1, payload), frames.Packet(heard, short.address)),
            (raw.TXStatusPacket(frame_id, TransmitStatus.NO_ACK), frames.Reply(frame_id, 1)),
            (
                common.ATCommResponsePacket(frame_id, "SL", ATCommandStatus.OK, value),
                frames.Reply(frame_id, 0, value),
            ),
            (common.ModemStatusPacket(ModemStatus.HARDWARE_RESET), frames.ModemStatus(0)),
        ]
    stream = b"".join(theirs.output(escaped=escaped) for theirs, _ in pairs)
    decoder = frames.Decoder(escaped=escaped)
    parts = chunks(stream, random.Random(2), longest)
    found = [frames.parse(data) for part in parts for data in decoder.feed(part)]
    assert found == [ours for _, ours in pairs]


@both_modes
def test_the_question_of_the_mode_reads_the_same_in_both(escaped):
    for frame_id in (1, 2, 3):
        reply = bytes([0x88, frame_id, *b"AP", 0, 1 + escaped])
        for data in (frames.at_command(frame_id, "AP"), reply):
            assert frames.encode(data, escaped=True) == frames.encode(data, escaped=False)


@both_modes
def test_a_stretch_of_noise_counts_once(escaped):
    frame = frames.encode(b"\x8a\0", escaped=escaped)
    stream = b"hiss\x7e\xff\xff" + frame + frame[:-1] + b"?" + frame
    assert frames.Decoder(escaped=escaped).feed(stream) == [None, b"\x8a\0"] * 2


def test_a_flush_frees_a_frame_from_behind_a_false_start():
    decoder = frames.Decoder(escaped=False)
    assert decoder.feed(b"\x7e\x00\x60" + frames.encode(b"\x8a\0", escaped=False)) == []
    assert decoder.flush() == [None, b"\x8a\0"]
    assert decoder.pending_bytes == 0


def test_frames_that_are_short_or_unknown_mean_nothing():
    for data in (b"\x81\0\1\x5e\0", b"\x80\0\0", b"\x89\1", b"\x88\1AP", b"\x8a", b"\x92abcdef"):
        assert frames.parse(data) is None


@both_modes
def test_it_recovers_from_any_damage_in_bounded_memory(escaped):
    rng, decoder = random.Random(3), frames.Decoder(escaped=escaped)
    for _ in range(300):
        # One false start in 256 passes the checksum, and swallows up to the longest frame.
        sent = [b"\x81" + awkward(rng, rng.randint(60, 100)) for _ in range(5)]
        first, *rest = (frames.encode(data, escaped=escaped) for data in sent)
        damage = rng.choice([mutated(first, rng), awkward(rng, 400), rng.randbytes(400)])
        found = []
        for part in chunks(damage + b"".join(rest), rng, 64):
            found += decoder.feed(part)
            assert decoder.pending_bytes <= 2 * (frames.LONGEST_DATA_BYTES + 4)
        found += decoder.flush()
        assert sent[-1] in found
        assert not escaped or found[-4:] == sent[1:]
