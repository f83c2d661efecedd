import random

import pytest

from tests.fuzz.targets import TARGETS
from tests.node_agent.drivers.helpers import mutated


@pytest.mark.parametrize("target", TARGETS, ids=lambda target: target.__name__)
def test_no_input_breaks_a_decoder(target):
    rng = random.Random(target.__name__)
    for _ in range(1500):
        target(mutated(rng.choice(TARGETS[target]), rng))
        target(rng.randbytes(rng.randrange(120)))
