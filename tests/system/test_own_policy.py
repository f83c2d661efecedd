"""Follows the page on one's own policy, with fewer arrivals, and runs such a file on a site."""

import csv
import json
import re
import shlex

import pytest
import tomlkit
from PIL import Image

import vsn_emu
from common.schema import plain
from coordinator.network.model import Network, Node
from tests.support import needs
from tests.support.builders import fork
from tests.support.commands import run
from tests.support.waiting import until

PAGE = (needs.ROOT / "docs/research/own-policy.md").read_text()
POLICY, NOTEBOOK = re.findall(r"(?ms)^```python\n(.*?)^```", PAGE)
(COMMANDS,) = re.findall(r"(?ms)^```sh\n(.*?)^```", PAGE)

UNRELIABLE = """
import os

def decide(situation):
    print("asked about", situation.arrival.id)
    if situation.arrival.id == "crashes":
        os._exit(1)
    while situation.arrival.id == "hangs":
        pass
    return situation.solve()
"""


def test_the_page_works_from_top_to_bottom(tmp_path):
    (tmp_path / "thrifty.py").write_text(POLICY)
    shorter = COMMANDS.replace("200", "8").replace("1-20", "1-2 --workers 1")
    *_, swept = (run(*shlex.split(line), cwd=tmp_path) for line in shorter.splitlines())
    assert re.search(r"thrifty.py .*[+-]\d+\.\d%", swept.stdout)
    assert len(Image.open(tmp_path / "thrifty.png").getcolors(10**6)) > 100
    rows = list(csv.DictReader((tmp_path / "sweep/results.csv").open()))
    mixed, own = (row for row in rows if row["instance"] == "seed-1")
    assert int(own["admitted"]) > 0
    assert own["energy_left_j"] != mixed["energy_left_j"]
    assert "policy_errors" not in own

    said = run("python", "-c", NOTEBOOK.replace("=200", "=8"), cwd=tmp_path).stdout
    assert re.fullmatch(r"mixed [1-8] admitted.* J\nthrifty.py [1-8] admitted.* J\n", said)


def test_a_crash_and_a_hang_each_cost_one_decision(tmp_path):
    (tmp_path / "unreliable.py").write_text(UNRELIABLE)
    names = ("first", "crashes", "hangs", "last")
    apps = [{"id": n, "arrival_s": t, "points": [[60, 0]]} for t, n in enumerate(names)]
    (tmp_path / "s.json").write_text(json.dumps(plain(fork()) | {"apps": apps}))
    options = ("--policy", "unreliable.py", "--time-limit", "0.5s", "--json")
    done = run("vsn-emu", "run", "s.json", *options, cwd=tmp_path)
    summary = json.loads(done.stdout)
    assert (summary["completed"], summary["rejections"]) == (2, {"policy": 2})
    assert summary["policy_errors"] == 2
    assert "unreliable.py crashed" in done.stderr
    assert re.search("failed at line [89]: it was still running after 0.5 s", done.stderr)
    assert "asked about last" in done.stderr


def test_a_run_from_python_follows_each_battery_to_the_end():
    apps = [{"id": "a", "arrival_s": 1000, "points": [[60, 0]], "lifetime_s": 4000}]
    played = vsn_emu.play(plain(fork()) | {"apps": apps}, policy="total")
    (host,) = next(e for e in played.events if e["event"] == "admit")["hosts"]["a"]
    levels = dict(zip(played.times_s, played.energy_j[host], strict=True))
    assert levels[0] == levels[990] > levels[2000]
    assert levels[2000] - levels[3000] == pytest.approx(levels[3000] - levels[4000])
    assert played.times_s[-1] == played.events[-1]["t"]
    assert {n: j[-1] for n, j in played.energy_j.items()} == played.events[-1]["energy_j"]


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"polcy": "total"}, "--polcy"),
        ({"policy": "totl"}, "Did you mean 'total'"),
        ({"policy": "absent.py"}, "absent.py"),
        ({"plot": "run.doc"}, "End it in .png"),
    ],
)
def test_bad_options_from_python_raise_and_do_not_exit(options, said):
    with pytest.raises(vsn_emu.InputError, match=said):
        vsn_emu.play(vsn_emu.make_scenario(apps=1), **options)


def test_a_site_shows_its_policys_error_and_takes_up_the_mended_file(real_site):
    real_site.prepare(Network(nodes=(Node(id="sink", x=0, y=0, sink=True),)))
    config, policy = (real_site.site.folder / name for name in ("site.toml", "mine.py"))
    document = tomlkit.parse(config.read_text())
    document["planner"]["policy"] = "mine.py"
    config.write_text(tomlkit.dumps(document))
    policy.write_text("def decide(situation):\n    return secret\n")
    real_site.start(["sink"])
    coordinator = real_site.daemons["coordinator"]

    said = real_site.vsn("submit", "example:motion", "--point", "0,0", status=1)
    assert "mine.py failed at line 2: NameError" in said
    coordinator.wait_for("failed The policy mine.py")
    assert "def decide" not in real_site.vsn("status", "--json")

    policy.write_text("def decide(situation:\n")
    coordinator.wait_for("Carrying on as before, because mine.py: line 1")
    policy.write_text(POLICY)
    until(lambda: coordinator.output.count("Coordinating") > 1, "the new policy")
    assert real_site.submit("example:motion", "mine", "0,0")["state"] == "running"
