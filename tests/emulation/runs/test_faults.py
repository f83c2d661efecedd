import json
from dataclasses import replace
from typing import get_args

import pytest

from coordinator.planning.rules import Rules
from emulation.cli import main
from emulation.runs.batch import run_scenario
from emulation.scenarios.faults import Kind
from emulation.scenarios.generator import random_scenario
from tests.support.scenarios import EVERY_FAULT, faulty_scenario


def test_every_kind_of_fault_is_injected_and_survived(tmp_path, capsys):
    assert {fault["kind"] for fault in EVERY_FAULT} == set(get_args(Kind))
    log = tmp_path / "run.jsonl"
    assert main(["run", str(faulty_scenario(tmp_path)), "--log", str(log), "--json"]) == 0
    summary = json.loads(capsys.readouterr().out)
    assert (summary["admitted"], summary["completed"], summary["interrupted"]) == (2, 2, 0)
    assert summary["delivery_ratio"] == pytest.approx(1), "a dead host produces nothing to lose"
    events = [json.loads(line) for line in log.read_text().splitlines()]
    hosts = [move["target"] for each in events for move in each.get("moves", ())]
    assert hosts == ["right", "left", "right", "left"]
    late = next(each for each in events if each.get("app") == "late")
    assert (late["event"], late["t"]) == ("admit", 760), "it arrived while the broker was away"


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({"kind": "node-dwon", "node": "left"}, "faults[0].kind: 'node-dwon' is unknown. Did you"),
        ({"kind": "node-down", "node": "lfet"}, "faults[0].node: there is no node 'lfet'. Did you"),
        ({"kind": "link-down", "node": "left"}, "faults[0]: a link-down needs the key 'peer'"),
        ({"kind": "node-down", "node": "left", "duration_s": 5}, "does not use it"),
    ],
)
def test_a_malformed_fault_exits_with_2(tmp_path, capsys, fault, words):
    assert main(["run", str(faulty_scenario(tmp_path, [{"t_s": 0} | fault]))]) == 2
    assert words in capsys.readouterr().err


def test_with_a_boards_idle_draw_no_battery_cuts_an_application_short():
    scenario = random_scenario(2, nodes=8, apps=25)
    nodes = tuple(replace(node, idle_w=1.25, sleep_w=0.02) for node in scenario.nodes)
    summary = run_scenario(replace(scenario, nodes=nodes), Rules())
    assert summary["rejections"]["energy"] > 5, "the batteries should have been the limit"
    assert summary["completed"] == summary["admitted"] > 0
    assert (summary["cut_by_flat_battery"], summary["suspensions"]) == (0, 0)
    assert summary["delivery_ratio"] == pytest.approx(1)


def test_a_battery_that_does_cut_one_short_is_counted(tmp_path, capsys):
    flat = [{"t_s": 100, "kind": "battery-drop", "node": "relay", "energy_j": 0}]
    assert main(["run", str(faulty_scenario(tmp_path, flat)), "--json"]) == 0
    summary = json.loads(capsys.readouterr().out)
    assert (summary["cut_by_flat_battery"], summary["interrupted"]) == (1, 1)
