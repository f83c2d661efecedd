import random

import pytest

from common import result_frames
from common.results import MAX_RESULT_BYTES, Result
from common.timing import Timing


def result(data, name="x", seq=0):
    return Result(owner=name, app=name, point=0, host=name, seq=seq, is_json=False, data=data)


def joined(raws, joiner=None, now=0):
    joiner = joiner or result_frames.Joiner(Timing())
    return [each for raw in raws if (each := joiner.add(result_frames.decode(raw), now))]


@pytest.mark.parametrize("seed", range(20))
def test_results_survive_shuffling_repeats_and_each_other(seed):
    rng = random.Random(seed)
    sizes = [0, rng.randrange(200), rng.randrange(5000)]
    sent = [result(rng.randbytes(size), seq=seq) for seq, size in enumerate(sizes)]
    raws = [raw for each in sent for raw in result_frames.split(each)]
    raws += rng.choices(raws, k=10)
    rng.shuffle(raws)
    assert max(map(len, raws)) <= result_frames.FRAME_BYTES
    assert sorted(joined(raws), key=lambda each: each.seq) == sent


def test_the_largest_result_with_the_longest_names_fits():
    largest = result(bytes(MAX_RESULT_BYTES), name="\N{BIRD}" * 64, seq=2**40)
    assert joined(result_frames.split(largest)) == [largest]


def test_a_damaged_result_is_not_delivered():
    raws = result_frames.split(result(bytes(300)))
    with pytest.raises(result_frames.FrameError):
        joined([*raws[:-1], raws[-1][:-1] + b"!"])


def test_unfinished_results_are_bounded_and_expire():
    joiner, abandoned = result_frames.Joiner(Timing()), 0
    for seq in range(1000):
        joined(result_frames.split(result(bytes(300), seq=seq))[:1], joiner)
        abandoned += joiner.abandon_stale(0)
    assert abandoned == 1000 - result_frames.MOST_UNFINISHED
    assert joiner.abandon_stale(31) == result_frames.MOST_UNFINISHED
