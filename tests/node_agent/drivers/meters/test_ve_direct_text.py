import random
import sys

import pytest

from node_agent.drivers.meters.ve_direct_text import LONGEST_BLOCK_BYTES, Parser
from tests.node_agent.drivers.helpers import chunks, mutated, ve_block
from tests.support import needs

FIELDS = {"V": "12800", "I": "-100", "SER#": "HQ1"}
BLOCK = ve_block(**FIELDS)


@pytest.mark.parametrize("longest", [1, 7, 300, 10**6])
@pytest.mark.parametrize(
    ("name", "counts"), [("bvm702.dump", (906, 0, 0)), ("smartsolar_1.39.dump", (493, 1, 2))]
)
def test_real_captures_decode_however_they_are_chunked(name, counts, longest):
    data = needs.reference(f"data/vedirect/{name}").read_bytes()
    parser = Parser()
    blocks = [
        each for part in chunks(data, random.Random(1), longest) for each in parser.feed(part)
    ]
    assert (len(blocks), parser.failed_blocks, parser.hex_messages) == counts


def test_the_checksum_may_be_any_byte():
    values = ["0" * zeros + chr(last) for zeros in range(16) for last in range(65, 91)]
    blocks = [ve_block(X=value) for value in values]
    assert len({block[-1] for block in blocks}) == 256
    assert Parser().feed(b"".join(blocks)) == [{"X": value} for value in values]


def test_a_hex_message_may_come_anywhere_but_before_the_checksum_byte():
    for place in range(len(BLOCK) - 1):
        parser = Parser()
        assert parser.feed(BLOCK[:place] + b":A0102000543\n" + BLOCK[place:]) == [FIELDS]
        assert parser.hex_messages == 1


def test_a_block_with_a_right_sum_and_a_wrong_form_fails():
    parser = Parser()
    assert parser.feed(ve_block(V="1\t2") + ve_block(V="é") + ve_block(V="1" * 34)) == []
    assert parser.failed_blocks == 3


@pytest.mark.parametrize("seed", range(3))
def test_damage_costs_at_most_the_next_block(seed):
    rng, parser = random.Random(seed), Parser()
    for _ in range(300):
        parser.feed(rng.choice([mutated(BLOCK, rng), rng.randbytes(rng.randrange(400))]))
        assert parser.feed(BLOCK * 2)[-1] == FIELDS


@pytest.mark.parametrize("start", [b"", b"\r\nV\t", b":", b"\r\nV\t:"])
def test_an_endless_field_takes_bounded_memory(start):
    parser = Parser()
    assert parser.feed(start + b"A" * 50_000) == []
    assert sum(map(sys.getsizeof, vars(parser).values())) < 2 * LONGEST_BLOCK_BYTES
    assert parser.feed(BLOCK * 2)[-1] == FIELDS
