import json
import statistics
import tomllib

import pytest
import tomlkit

from coordinator.planning.topology import topology_of
from emulation.cli import main
from emulation.scenarios.generator import random_scenario
from emulation.scenarios.scenario import load_scenario, scenario_json

SINK = '{"id": "s", "x": 0, "y": 0, "sink": true}'


def with_apps(*apps):
    return f'{{"nodes": [{SINK}], "apps": [{", ".join(apps)}]}}'


def an_app(name="a", arrival_s=1, rest=""):
    return f'{{"id": "{name}", "arrival_s": {arrival_s}, "points": [[0, 0]]{rest}}}'


def test_the_default_is_the_papers_set_up(tmp_path, capsys):
    assert main(["scenario", "--seed", "7"]) == 0
    (tmp_path / "s.json").write_text(capsys.readouterr().out)
    scenario = load_scenario(tmp_path / "s.json")
    assert scenario == random_scenario(7) != random_scenario(8)
    topology = topology_of(scenario.network)
    assert (len(scenario.nodes), len(topology.sinks), len(scenario.apps)) == (36, 2, 200)
    assert len(topology.reaching_a_sink(topology.nodes)) == 36
    assert all(topology.covering(point) for app in scenario.apps for point in app.points)
    assert scenario.apps[-1].arrival_s == pytest.approx(200 * 3600, rel=0.2)


def test_a_larger_site_keeps_density_sinks_and_load():
    scenario = random_scenario(1, nodes=144, apps=400)
    assert sum(node.sink for node in scenario.nodes) == 8
    assert statistics.mean(node.x for node in scenario.nodes) == pytest.approx(141, rel=0.2)
    assert scenario.apps[-1].arrival_s == pytest.approx(100 * 3600, rel=0.2)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_json_and_toml_read_alike_however_they_are_saved(tmp_path, encoding):
    scenario = random_scenario(1, nodes=5, apps=2)
    texts = {"json": scenario_json(scenario)}
    texts["toml"] = tomlkit.dumps(json.loads(texts["json"]))
    assert tomllib.loads(texts["toml"])["format"] == 1
    for suffix, text in texts.items():
        path = tmp_path / f"s.{suffix}"
        path.write_text(text, encoding=encoding, newline="\r\n")
        assert load_scenario(path) == scenario


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "the file is empty"),
        ("[]", "[] is not allowed here. Give a table"),
        ('{"nodes": [\n{"id" "s"}]}', "line 2, column 7: not valid JSON"),
        ("[" * 100_000, "not readable as JSON"),
        ('{"node": []}', "unknown key 'node'. Did you mean 'nodes'?"),
        ('{"format": 2}', "format: 2 is not allowed here. Give format 1, or upgrade VSN"),
        ('{"nodes": [{"id": "s", "x": 0, "y": 0}]}', "nodes: no node is a sink"),
        ('{"nodes": [{"id": "s", "x": 0}]}', "nodes[0]: the key 'y' is missing. Add it."),
        ('{"nodes": [{"id": 1, "x": 0, "y": 0}]}', "nodes[0].id: 1 is not allowed here. Give text"),
        ('{"nodes": [{"id": "s", "x": NaN, "y": 0}]}', "nodes[0].x: nan is not allowed"),
        ('{"nodes": [{"id": "s", "x": true, "y": 0}]}', "nodes[0].x: True is not allowed"),
        ('{"nodes": [{"id": "s", "x": 0, "x": 1}]}', "with id 's': the key 'x' is given twice"),
        (f'{{"nodes": [{SINK}, {SINK}]}}', "nodes[1].id: the id 's' is taken by nodes[0]"),
        (with_apps(an_app(), an_app()), "apps[1].id: the id 'a' is taken"),
        (with_apps(an_app("a", 2), an_app("b", 1)), "apps[1].arrival_s: b arrives before a"),
        (with_apps(an_app(rest=', "lifetime": 1')), "Did you mean 'lifetime_s'?"),
        (with_apps(an_app(rest=', "rate_bps": 0')), "apps[0].rate_bps: 0 is not allowed"),
        (with_apps(an_app().replace("[[0, 0]]", "[[0]]")), "apps[0].points[0]: [0] is not allowed"),
    ],
    ids=lambda value: value[:30],
)
@pytest.mark.parametrize("command", ["run", "up"])
def test_a_malformed_scenario_exits_with_2(tmp_path, capsys, command, text, words):
    path = tmp_path / "bad.json"
    path.write_text(text)
    assert main([command, str(path)]) == 2
    said = capsys.readouterr()
    assert said.err.startswith(f"vsn-emu: {path}: ")
    assert words in said.err
    assert not said.out


def test_the_log_cannot_overwrite_the_scenario(tmp_path):
    path = tmp_path / "s.json"
    path.write_text(with_apps())
    assert main(["run", str(path), "--log", str(path)]) == 2
    assert path.read_text() == with_apps()


def test_up_leaves_a_folder_that_is_not_its_own(tmp_path, capsys):
    (tmp_path / "notes").write_text("mine")
    assert main(["up", "--site", str(tmp_path)]) == 2
    assert "not a testbed's" in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["notes"]
