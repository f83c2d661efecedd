"""Every reference scenario, under every policy, before the independent judge."""

import json
import subprocess
import sys
from typing import get_args

import pytest

from coordinator.planning.rules import PolicyName
from emulation.cli import main
from tests.support import needs

SCENARIOS = ["paper-1", "paper-2", "paper-3", "unlike-parts", "intel-lab"]


def judged(name, tmp_path, capsys, arrivals, *options, airtime="all-links"):
    document = json.loads(needs.reference(f"scenarios/{name}.json").read_text())
    del document["apps"][arrivals:]
    scenario, log = tmp_path / "scenario.json", tmp_path / "run.jsonl"
    scenario.write_text(json.dumps(document))
    options = [*options, "--airtime", airtime, "--time-limit", "1", "--json"]
    assert main(["run", str(scenario), "--log", str(log), *options]) == 0
    summary = json.loads(capsys.readouterr().out)

    judge = [sys.executable, needs.reference("judge.py"), scenario, log, "--airtime", airtime]
    verdict = subprocess.run(judge, capture_output=True, text=True, check=False)
    assert verdict.returncode == 0, verdict.stdout
    assert json.loads(verdict.stdout).items() <= summary.items()
    assert summary["offered"] == len(document["apps"])
    assert summary["completed"] == summary["admitted"] > 0
    assert summary["delivery_ratio"] == pytest.approx(1)


def test_no_reference_scenario_is_left_out():
    assert {path.stem for path in needs.reference("scenarios").iterdir()} == set(SCENARIOS)


@pytest.mark.parametrize("policy", get_args(PolicyName))
@pytest.mark.parametrize("name", SCENARIOS)
def test_the_judge_accepts(name, policy, tmp_path, capsys):
    whole = policy in ("mixed", "foresight")
    judged(name, tmp_path, capsys, 200 if whole else 30, "--policy", policy, "--horizon", "200h")


def test_the_judge_accepts_the_paper_solver(tmp_path, capsys):
    judged("paper-1", tmp_path, capsys, 7, "--solver", "paper")


def test_the_judge_accepts_used_links(tmp_path, capsys):
    judged("paper-1", tmp_path, capsys, 30, airtime="used-links")
