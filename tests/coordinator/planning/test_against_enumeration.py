import random
from collections import Counter
from typing import get_args

import pytest

from common.physics import Costs
from coordinator.network.model import Network
from coordinator.planning.planner import decide
from coordinator.planning.rules import Airtime, PolicyName, Solver
from tests.coordinator.planning.enumeration import Enumeration
from tests.support.builders import app, node, problem

SEEDS = 30
ADMITTED = {"paper": ["optimal"], "fast": ["optimal", "feasible"]}


def tiny_network(rng):
    real_boards = rng.random() < 0.3
    nodes = tuple(
        node(
            name,
            *((0, 10) if name == "sink" else (rng.uniform(10, 65), rng.uniform(0, 25))),
            sensing_range_m=5 if name == "sink" else rng.choice([20, 30, 40]),
            energy_j=rng.choice([3000, 8000, 20_000, 32_400]) + rng.random(),
            bandwidth_bps=rng.choice([45_000, 70_000, 250_000]),
            mips=rng.choice([100, 720]),
            memory_kb=rng.choice([1000, 262_144]),
            **({"idle_w": 0.3, "sleep_w": 0.1, "reserve_j": 1500} if real_boards else {}),
        )
        for name in ("sink", "a", "b", "c", "d")
    )
    costs = Costs(activation_j=rng.choice([0, 10, 500]), move_j=rng.choice([0, 10, 500]))
    return Network(nodes=nodes, costs=costs)


def tiny_app(rng, name, points):
    return app(
        name,
        *((rng.uniform(15, 65), rng.uniform(0, 25)) for _ in range(points)),
        lifetime_s=rng.uniform(2000, 20_000),
        rate_bps=rng.choice([5000, 12_000, 20_000]),
        max_points_per_node=rng.choice([1, 2]),
    )


@pytest.mark.parametrize("airtime", get_args(Airtime))
@pytest.mark.parametrize("policy", get_args(PolicyName))
@pytest.mark.parametrize("solver", get_args(Solver))
def test_a_solver_agrees_with_trying_every_plan(solver, policy, airtime):
    verdicts = Counter()
    for seed in range(SEEDS):
        rng = random.Random(f"{policy} {airtime} {seed}")
        network, apps, current = tiny_network(rng), [], None
        for name, points in (("old", 1), ("new", 2)):
            apps.append(tiny_app(rng, name, points))
            asked = problem(
                network,
                *apps,
                current=current,
                solver=solver,
                policy=policy,
                airtime=airtime,
                gap_j=1e-5,
            )
            decision, oracle = decide(asked), Enumeration(asked)
            best = oracle.best()
            verdicts[best is None] += 1
            assert decision.status in (["infeasible"] if best is None else ADMITTED[solver]), seed
            if best is None:
                break
            assert oracle.value_of(decision.plan) == pytest.approx(best, abs=1e-3), seed
            current = decision.plan
    assert min(verdicts[True], verdicts[False]) >= 5, "both verdicts should be common"
