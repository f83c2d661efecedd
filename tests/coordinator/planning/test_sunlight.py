"""Plans on batteries that panels charge, and for applications with daily hours."""

import itertools
import math
import random
from dataclasses import replace

import numpy as np
import pytest

from common.abilities import RESTS
from common.errors import InputError
from common.geo import Origin
from common.schema import parse
from coordinator.network.model import Network, Node
from coordinator.planning import accounting, shifts
from coordinator.planning.check import violations
from coordinator.planning.plan import Plan
from coordinator.planning.planner import decide
from coordinator.planning.policies import POLICIES
from coordinator.planning.sunlight.balance import LAST_CALL_S
from coordinator.planning.sunlight.harvest import NO_SUN, KnownHarvest
from coordinator.planning.sunlight.learned import Aspect, LearnedHarvest
from coordinator.requests.application import App
from tests.support.builders import app, chain, fork, problem

HOUR, DAY, WH = 3600, 86_400, 3600
JUNE_21, DECEMBER_21 = 1_687_305_600, 1_703_116_800
LYNGBY = Origin(lat=55.79, lon=12.53)
BOARD = {"idle_w": 1, "sleep_w": 1, "reserve_j": 2 * WH, "panel_w": 20}


def days_of(*noon_w):
    """Each day gives this much from 08:00 to 16:00."""
    return KnownHarvest(0, np.array([w * HOUR * (8 <= h < 16) for w in noon_w for h in range(24)]))


def under(harvests, plain, **changes):
    """Nodes that are not named are on the mains."""
    nodes = {
        name: replace(state, harvest=harvests[name])
        if name in harvests
        else replace(state, energy_j=1e9)
        for name, state in plain.nodes.items()
    }
    return replace(plain, nodes=nodes, **changes)


def holds_by_the_minute(posed, plan):
    """A replay that shares no arithmetic with the planner's."""
    for name in plan.routes.keys() & posed.balances.keys():
        node, state = posed.topology.nodes[name], posed.nodes[name]
        tasks = sum(hosts.count(name) for hosts in plan.hosts.values())
        level_j = state.energy_j - 10 - 10 * tasks
        draws = [
            (each.lifetime_s, accounting.draws_w(posed.topology, plan, each)[name])
            for each in posed.apps.values()
        ]
        for t in range(0, int(posed.span_s), 600):
            draw_w = state.idle_w + sum(w for until_s, w in draws if t < until_s)
            level_j += state.harvest.joules[t // HOUR] / 6 - 600 * draw_w
            if (level_j := min(level_j, node.full_j)) < node.reserve_j:
                return False
    return True


@pytest.mark.parametrize(
    ("policy", "solver"), [*((name, "fast") for name in POLICIES), ("mixed", "paper")]
)
def test_a_battery_that_would_not_last_the_night_gets_no_work(policy, solver):
    network = fork(energy_j=22 * WH, **BOARD)
    week = app("week", (60, 0), lifetime_s=7 * DAY)
    posed = problem(network, week, policy=policy, solver=solver)
    # The left has far more sun in all, but one day that pays for idling alone.
    harvests = {"left": days_of(20, 20, 2.2, 20, 20, 20, 20), "right": days_of(*[4] * 7)}
    decision = decide(under(harvests, posed))
    assert (decision.status, decision.plan.hosts) == ("feasible", {"week": ("right",)})


def test_a_rejection_names_the_node_and_the_date():
    posed = problem(chain(energy_j=26 * WH, **BOARD), app("far", (90, 0), lifetime_s=7 * DAY))
    sunny = days_of(*[20] * 7)
    decision = decide(under({"a": sunny, "b": days_of(20, 20, 20), "c": sunny}, posed))
    reason = decision.reason
    assert (decision.status, reason.cause, reason.node) == ("infeasible", "energy", "b")
    assert reason.short_t == 3 * DAY + 16 * HOUR
    assert "b would reach its reserve on 1970-01-04 16:00 UTC" in reason.detail


def test_what_is_not_proved_is_not_called_infeasible():
    """Either fits alone. Together they fail only at night, which no total shows."""
    apps = [app(name, (30, 0), lifetime_s=3 * DAY) for name in "xy"]
    posed = under({"a": days_of(20, 20, 20)}, problem(chain(energy_j=22 * WH, **BOARD), *apps))
    assert decide(posed.only("x")).plan
    decision = decide(posed)
    assert (decision.status, decision.reason.cause, decision.reason.node) == (
        "timeout",
        "energy",
        "a",
    )
    assert "though one may exist" in decision.reason.detail
    assert "1970-01-02" in decision.reason.detail


@pytest.mark.parametrize("policy", ["total", "mixed", "max-min"])
@pytest.mark.parametrize("sunny", ["left", "right"])
def test_work_goes_where_sun_is_spilled(policy, sunny):
    posed = problem(
        fork(energy_j=100 * WH, **BOARD), app("x", (60, 0), lifetime_s=4 * DAY), policy=policy
    )
    harvests = {"left": days_of(*[2.5] * 4), "right": days_of(*[2.5] * 4)}
    assert decide(under(harvests | {sunny: days_of(*[9] * 4)}, posed)).plan.hosts["x"] == (sunny,)


def test_decisions_agree_with_every_plan_replayed():
    rng, outcomes = random.Random(1), []
    routes = {"left": "relay", "right": "relay", "relay": "sink"}
    for _ in range(40):
        apps = [
            app(name, (60, 0), lifetime_s=rng.randint(6, 96) * HOUR, power_w=rng.uniform(0.1, 0.7))
            for name in "xyz"
        ]
        harvests = {n: days_of(*(rng.uniform(2, 9) for _ in range(4))) for n in ("left", "right")}
        posed = under(harvests, problem(fork(energy_j=30 * WH, **BOARD), *apps, time_limit_s=0.2))
        plans = [
            Plan({n: (host,) for n, host in zip("xyz", hosts, strict=True)}, routes).only("xyz")
            for hosts in itertools.product(("left", "right"), repeat=3)
        ]
        sound = [holds_by_the_minute(posed, plan) for plan in plans]
        assert [not violations(posed, plan) for plan in plans] == sound
        decision = decide(posed)
        assert decision.plan is None or holds_by_the_minute(posed, decision.plan)
        assert decision.status != "infeasible" or not any(sound)
        outcomes.append((any(sound), decision.plan is not None))
    assert outcomes.count((False, False)) >= 5
    # The search may miss a plan that barely holds. Here it misses 2 of 19.
    assert outcomes.count((True, True)) >= 15
    assert outcomes.count((True, False)) <= 3


def test_a_repair_moves_work_early_and_suspends_it_late():
    current = Plan({"x": ("left",)}, {"left": "relay", "relay": "sink"})

    def repaired(right, energy_wh):
        network = fork(energy_j=energy_wh * WH, capacity_j=40 * WH, **BOARD)
        posed = problem(network, app("x", (60, 0), lifetime_s=5 * DAY), current=current)
        return decide(under({"left": NO_SUN, "right": right}, posed, repairing=True))

    moved = repaired(days_of(*[9] * 5), 40)
    assert (moved.plan.hosts["x"], moved.sun_s) == (("right",), math.inf)
    kept = repaired(NO_SUN, 40)
    assert (kept.plan, kept.sun_s) == (current, 16 * HOUR)
    assert (repaired(NO_SUN, 5).plan, repaired(NO_SUN, 5).sun_s) == (current, LAST_CALL_S)
    assert repaired(NO_SUN, 4).left_out["x"].cause == "energy"


@pytest.mark.parametrize("solver", ["fast", "paper"])
def test_daily_hours_are_charged_for_alone(solver):
    network = chain(energy_j=0.2 * DAY * 4)
    always = app("x", (30, 0), lifetime_s=10 * DAY)
    assert decide(problem(network, always, solver=solver)).status == "infeasible"
    posed = problem(network, replace(always, hours="9-17"), solver=solver)
    spent_j = accounting.spent_j(posed, decide(posed).plan)["a"]
    assert spent_j == pytest.approx(0.2 * 80 * HOUR, rel=0.01)


def test_a_board_that_can_rest_sleeps_through_the_night():
    network = chain(energy_j=10 * WH, **BOARD | {"sleep_w": 0.2})
    by_day = app("x", (30, 0), lifetime_s=3 * DAY, hours="8-16")
    posed = under({"a": days_of(9, 9, 9)}, problem(network, by_day))
    assert not decide(posed).plan
    resting = replace(posed.nodes["a"], abilities=frozenset([RESTS]))
    assert decide(replace(posed, nodes={**posed.nodes, "a": resting})).plan


@pytest.mark.parametrize(
    ("hours", "expected"),
    [
        ("08:30-17:00", [(8.5, 17)]),
        ("8-17+01:00", [(7, 16)]),
        ("22-6", [(0, 6), (22, 24)]),
        ("18:00-20:00-05:30", [(0, 1.5), (23.5, 24)]),
        ("0-24", [(0, 24)]),
    ],
)
def test_clock_hours(hours, expected):
    rows = shifts.shifts(hours, None, JUNE_21, JUNE_21 + DAY)
    assert [tuple(row) for row in (rows - JUNE_21) / HOUR] == expected


@pytest.mark.parametrize("hours", ["", "day", "8", "8-8", "8-25", "24:30-3", "8-9+15", "8:5-9"])
def test_hours_that_mean_nothing_are_refused(hours):
    with pytest.raises(InputError, match="daylight"):
        parse(App, {"id": "x", "points": [[0, 0]], "hours": hours})


@pytest.mark.parametrize(
    ("lat", "date_s"), list(itertools.product([0, 55.79, -40, 80], [JUNE_21, DECEMBER_21]))
)
def test_daylight_follows_the_sunrise_equation(lat, date_s):
    declination = math.radians(23.44 if date_s == JUNE_21 else -23.44)
    cosine = -math.tan(math.radians(lat)) * math.tan(declination)
    expected_s = DAY * math.acos(max(-1, min(1, cosine))) / math.pi
    found_s = shifts.working_s("daylight", Origin(lat=lat, lon=150), date_s, date_s + DAY)
    assert found_s == pytest.approx(expected_s, abs=120)


def test_the_forecast_follows_the_season_down():
    aspect = Aspect(LYNGBY, 0, 180)
    today = aspect.day_of(JUNE_21)
    harvest = LearnedHarvest.from_days(
        aspect, 1, dict.fromkeys(range(today - 28, today), 0.8), today
    )
    daily_j = harvest.hourly_j(JUNE_21 // HOUR, 24 * 183)[:, 0].reshape(-1, 24).sum(axis=1)
    assert (np.diff(daily_j) < 0).all()
    assert daily_j[-1] < daily_j[0] / 30


def test_a_first_charge_cannot_exceed_the_capacity():
    with pytest.raises(InputError, match="cannot start with"):
        Network(nodes=(Node(id="a", x=0, y=0, energy_j=2, capacity_j=1),))
