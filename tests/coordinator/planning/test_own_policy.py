"""A policy's file, in this process. tests/system has it in the commands."""

import textwrap
from dataclasses import replace

import pytest

from common.errors import InputError
from coordinator.planning.outlook import Outlook
from coordinator.planning.planner import decide
from coordinator.planning.rules import Rules
from tests.support.builders import app, fork, problem


def decided(body, *, arrival=True, **rules):
    code = "def decide(situation):\n" + textwrap.indent(textwrap.dedent(body).strip(), "    ")
    asked = problem(fork(), app("x", (60, 0)), policy="mine.py", policy_code=code, **rules)
    return decide(replace(asked, outlook=Outlook(appraise=arrival)))


@pytest.mark.parametrize(("dear", "host"), [("left", "right"), ("right", "left")])
def test_weights_steer_a_task(dear, host):
    plan = decided(f"return situation.solve('total', {{'{dear}': 50}})").plan
    assert plan.hosts == {"x": (host,)}


def test_a_whole_plan_is_taken_without_its_idle_routes():
    decision = decided("""
        host = situation.candidates(situation.arrival.id, 0)[-1]
        assert "relay" in situation.neighbours(host)
        routes = {"left": "relay", "right": "relay", "relay": "sink"}
        plan = situation.make_plan({"x": [host]}, routes)
        assert 0 == situation.spending_j(plan)["left"] < situation.spending_j(plan)[host]
        return plan
    """)
    assert (decision.status, decision.reason) == ("feasible", None)
    assert decision.plan.routes == {"right": "relay", "relay": "sink"}


def test_only_an_arrival_is_declined():
    body = "return situation.decline('Not today.')"
    assert (decided(body).reason.cause, decided(body).reason.detail) == ("declined", "Not today.")
    assert decided(body, arrival=False).plan.hosts.keys() == {"x"}


def test_no_plan_keeps_the_solvers_reason():
    assert decided("return situation.solve()", airtime_margin=0.99).reason.cause == "airtime"


@pytest.mark.parametrize(
    ("body", "said"),
    [
        ("x = 1\nreturn x / 0", "at line 3: ZeroDivisionError"),
        ("raise SystemExit(3)", "at line 2: SystemExit"),
        ("import no_such_library", "No module named 'no_such_library'"),
        ("situation.solve()", "it returned None"),
        ("return {'x': 'left'}", "it returned {'x': 'left'}"),
        ("return situation.make_plan({'x': ['left']}, {})", "from left does not reach a sink"),
        ("return situation.make_plan({'x': ['nobody']}, {})", "nobody cannot sense point 0"),
        ("return situation.make_plan({}, {})", "exactly one host"),
        ("return situation.solve('totl')", "Did you mean 'total'?"),
        ("return situation.solve('max-min', {'left': 2})", "only under the objectives"),
        ("return situation.solve(weights={'left': float('nan')})", "the weight of left is nan"),
        ("return situation.solve(weights={'lft': 1})", "'lft', which is no node"),
        ("situation.solve().hosts['x'] = ('sink',)", "does not support item assignment"),
        ("situation.nodes['left'].spare_j = 0", "cannot assign"),
        ("situation.apps.clear()", "has no attribute 'clear'"),
    ],
)
def test_a_fault_costs_the_decision_and_is_named(body, said):
    decision = decided(body)
    assert (decision.plan, decision.reason.cause) == (None, "policy")
    assert decision.reason.detail.startswith("The policy mine.py failed")
    assert said in decision.reason.detail


@pytest.mark.timeout(method="thread")
def test_a_hang_is_cut_short_though_it_catches_errors():
    body = "while True:\n    try: sum(range(1000))\n    except Exception: pass"
    assert "still running after 0.05 s" in decided(body, time_limit_s=0.05).reason.detail


def test_a_repair_does_not_ask_the_policy():
    asked = problem(fork(), app("x", (60, 0)), policy="mine.py", policy_code="decide = None")
    assert decide(replace(asked, repairing=True)).plan.hosts.keys() == {"x"}


@pytest.mark.parametrize(
    ("code", "said"),
    [
        ("x = 1\ndef decide(s)\n", "mine.py: line 2: expected ':'"),
        ("def choose(s): pass", "no function `decide`"),
        ("import os\nREPLAN_AT_ENDINGS = bool(os)\ndecide = 1", "line 2: REPLAN_AT_ENDINGS"),
    ],
)
def test_a_file_is_checked_before_anything_runs(tmp_path, code, said):
    (tmp_path / "mine.py").write_text(code)
    with pytest.raises(InputError, match=said):
        Rules().with_policy("mine.py", tmp_path)


def test_a_file_saved_on_windows_is_read_and_not_run(tmp_path):
    code = "REPLAN_AT_ENDINGS = True\r\nraise SystemExit\r\ndef decide(s): pass  # café\r\n"
    (tmp_path / "mine.py").write_text(code, encoding="utf-8-sig")
    assert Rules().with_policy("mine.py", tmp_path).chosen_policy.replans_at_an_ending
