"""The real coordinator and agents, on virtual panels."""

import json
from dataclasses import replace

import numpy as np
import pytest

from coordinator.planning.rules import Rules
from emulation.cli import main
from emulation.runs.batch import TIMING, run_scenario
from emulation.runs.close_watch import watch_closely
from emulation.scenarios.scenario import Arrival, Scenario, scenario_json
from emulation.world.weather.sky import Sky
from node_agent.core.events import Measured
from tests.support.bench import Bench
from tests.support.builders import app
from tests.support.weather import (
    DAY,
    HOUR,
    MARCH_1,
    ghi_for,
    sunlit_fork,
    weather_of,
    write_weather,
)

BOTH, LEFT = (60, 0), (60, 15)


class SunnyBench(Bench):
    def __init__(self, network, weather, heartbeat_s=None):
        self.sky = Sky(weather, MARCH_1, DAY)
        timing = replace(TIMING, heartbeat_s=heartbeat_s or TIMING.heartbeat_s)
        super().__init__(network, timing=timing)
        if heartbeat_s is None:
            watch_closely(self.site.world, MARCH_1)

    def shares(self, node):
        return list(self.site.coordinator.core.site.panels.records()[node].shares.values())

    def staging(self):
        return {"sky": self.sky}

    def day_of(self, event):
        return [(each["t"] - MARCH_1) / DAY for each in self.happened(event)]


def scenario_of(network, apps):
    return Scenario(origin=network.origin, nodes=network.nodes, apps=tuple(apps))


def arrivals(count, every_s, lifetime_s, **keys):
    return [
        Arrival(id=f"a{n}", arrival_s=n * every_s, lifetime_s=lifetime_s, points=(BOTH,), **keys)
        for n in range(count)
    ]


def play(scenario, weather, forecast="learned"):
    log = []
    summary = run_scenario(scenario, Rules(), log.append, sky=Sky(weather, MARCH_1, DAY, forecast))
    return [{k: v for k, v in each.items() if k != "solve_s"} for each in log], summary


def test_weather_changes_no_decision_that_came_before_it(tmp_path):
    scenario = scenario_of(sunlit_fork(panel_w=25), arrivals(12, 1.5 * DAY, 5 * DAY))
    early = np.random.default_rng(1).uniform(0.3, 1, 12).tolist()
    weathers = [weather_of(tmp_path, early + [later] * 12) for later in (0.9, 0.01)]

    def split(forecast):
        logs = [play(scenario, weather, forecast)[0] for weather in weathers]
        return [[each for each in log if each["t"] <= 12 * DAY] for log in logs], logs

    (bright, dark), logs = split("learned")
    assert bright == dark
    assert sum(each["event"] == "admit" for each in bright) >= 5
    assert logs[0] != logs[1]
    (bright, dark), _ = split("perfect")
    assert bright != dark


def test_an_hour_by_hour_replay_agrees_with_the_virtual_batteries(tmp_path):
    """It takes the plans from the log, and states the model again with none of its code."""
    shares = [0.9, 0.2, 0.5, 0.1, 0.8, 0.3, 0.15, 0.1, 0.1]
    air_c = np.where(np.arange(24 * len(shares)) % 24 < 10, -3, 6)
    network = sunlit_fork(charge_min_c=0, energy_j=300_000, capacity_j=None)
    left = replace(network.nodes[2], energy_j=200_000, capacity_j=300_000)
    network = replace(network, nodes=(*network.nodes[:2], left, network.nodes[3]))
    scenario = scenario_of(network, arrivals(5, 37 * HOUR, 50 * HOUR, rate_bps=1))
    log, summary = play(scenario, weather_of(tmp_path, shares, air_c=air_c), "perfect")
    assert summary["admitted"] >= 4

    levels_j, hosts, sun_j, task_hours, spilled = {"left": 200_000, "right": 300_000}, {}, 0, 0, 0
    for hour, ghi in enumerate(ghi_for(shares)[: round(log[-1]["t"] / HOUR)]):
        for event in (each for each in log if hour * HOUR <= each["t"] < (hour + 1) * HOUR):
            assert event["t"] == hour * HOUR
            before = hosts
            hosts = event.get("hosts", {a: h for a, h in hosts.items() if a != event.get("app")})
            for name in levels_j:
                new = [a for a, h in hosts.items() if name in h and name not in before.get(a, ())]
                levels_j[name] -= 10 * len(new) + 10 * (name in event.get("activations", ()))
        panel_w = 50 * 0.8 * ghi / 1000
        sun_j, task_hours = sun_j + 2 * panel_w * HOUR, task_hours + len(hosts)
        for name, level_j in levels_j.items():
            tasks = sum(name in each for each in hosts.values())
            net_w = 0.95 * panel_w * (air_c[hour] >= 0) - (1.25 + 0.2 * tasks if tasks else 0.3)
            spilled += level_j + net_w * HOUR > 300_000
            levels_j[name] = min(level_j + net_w * HOUR, 300_000)
            assert levels_j[name] >= 36_000
    assert spilled
    assert {name: log[-1]["energy_j"][name] for name in levels_j} == pytest.approx(levels_j, abs=1)
    assert max(levels_j.values()) < 299_000
    assert (summary["sun_j"], summary["task_hours"]) == pytest.approx((sun_j, task_hours))
    assert summary["served_share"] == 1


def test_when_the_sun_fails_work_moves_then_rests_and_then_resumes(tmp_path):
    bench = SunnyBench(sunlit_fork(), weather_of(tmp_path, [0.8] * 10 + [0] * 7 + [0.8] * 4))
    bench.wait(9 * DAY)
    assert (
        bench.submit(app("watch", BOTH, lifetime_s=11 * DAY))["app"]["firmness"]["level"]
        == "likely"
    )
    bench.wait(10.5 * DAY)
    warned, suspended, resumed = (
        bench.day_of(each)[0] for each in ("at-risk", "suspend", "resume")
    )
    assert bench.day_of("replan")[0] < suspended
    assert warned + 1 < suspended
    assert 13.5 < suspended < 17 < resumed < 17.6  # one battery alone lasts under three days
    assert (bench.app("watch")["state"], bench.site.world.cut_short) == ("running", set())


def test_a_flat_node_comes_back_by_itself_unless_it_was_switched_off(tmp_path):
    network = sunlit_fork(sleep_w=1.25)
    bench = SunnyBench(network, weather_of(tmp_path, [0] * 5 + [0.8] * 3))
    bench.wait(4.9 * DAY)
    assert [each.get("flat") for each in bench.happened("node-lost")] == [True, True]
    bench.fault("node-down", node="right")
    bench.wait(0.8 * DAY)
    assert (bench.node("left")["state"], bench.node("right")["state"]) == ("inactive", "lost")
    assert bench.submit(app("watch", LEFT, lifetime_s=HOUR))["app"]["state"] == "running"


def test_shade_is_learned_for_each_node_and_survives_a_restart(tmp_path):
    bench = SunnyBench(sunlit_fork(), weather_of(tmp_path, [0.7] * 12))
    shaded = replace(bench.bodies["left"].node, panel_w=3)
    bench.bodies["left"].battery._charger = bench.sky.charger(shaded)  # noqa: SLF001
    bench.wait(9 * DAY)
    bench.fault("coordinator-restart")
    bench.wait(60)
    refused = bench.submit(app("left", LEFT, lifetime_s=7 * DAY))["app"]
    assert (refused["reason"], refused["node"]) == ("energy", "left")
    assert 10 < (refused["short_t"] - MARCH_1) / DAY < 13
    assert bench.submit(app("either", BOTH, lifetime_s=7 * DAY))["app"]["hosts"] == ["right"]


def test_a_dull_day_is_measured_though_the_battery_fills_whatever_the_heartbeat(tmp_path):
    weather, found = weather_of(tmp_path, [0.9, 0.9, 0.2, 0.9]), []
    for heartbeat_s in (None, 600):
        bench = SunnyBench(sunlit_fork(), weather, heartbeat_s)
        bench.submit(app("watch", LEFT, lifetime_s=4 * DAY))
        bench.wait(3.5 * DAY)
        found.append(bench.shares("left"))
    assert found[0] == pytest.approx(found[1], rel=0.1)
    assert found[0][2] == pytest.approx(0.2, abs=0.03)
    assert 0.6 < found[0][1] <= 0.9


def test_a_meter_that_gives_the_charge_apart_shows_a_heavy_draw_by_day(tmp_path):
    bench = SunnyBench(sunlit_fork(energy_j=1e6, capacity_j=2e6), weather_of(tmp_path, [0.5]), 300)
    battery = bench.bodies["left"].battery
    bench.wait(9 * HOUR)
    battery.spend(0)
    battery._node = replace(battery._node, sleep_w=0.8)  # noqa: SLF001

    def read():
        charged_j = 0.95 * bench.sky.output_j([bench.bodies["left"].node], bench.loop.now())
        return Measured(battery.energy_j, charged_j=charged_j)

    battery.read = read
    bench.wait(HOUR)
    assert bench.node("left")["draw_w"] == pytest.approx(0.8)


def test_a_panel_counts_until_its_meter_has_failed_for_an_hour(tmp_path):
    bench = SunnyBench(sunlit_fork(), weather_of(tmp_path, [0.5] * 8), 300)
    bench.submit(app("watch", LEFT, lifetime_s=5 * DAY))
    battery = bench.bodies["left"].battery
    battery.read = lambda: Measured(battery.energy_j, estimated=True)
    bench.wait(0.9 * HOUR)
    assert (bench.node("left")["sun"]["fault"], bench.app("watch")["state"]) == ("", "running")
    bench.wait(0.3 * HOUR)
    assert "no meter" in bench.node("left")["sun"]["fault"]
    bench.wait(6 * HOUR)
    assert bench.app("watch")["state"] == "suspended"


def test_daily_hours_are_all_that_is_owed(tmp_path):
    apps = arrivals(1, 0, 3 * DAY, hours="08:00-18:00")
    _, summary = play(scenario_of(sunlit_fork(), apps), weather_of(tmp_path, [0.5] * 4))
    assert (summary["task_hours"], summary["served_share"]) == (30, 1)


def test_a_planner_that_ignores_the_sun_refuses_a_week(tmp_path, capsys):
    path, weather = str(tmp_path / "s.json"), str(write_weather(tmp_path / "w.csv", [0.6] * 12))
    words = "--nodes 12 --apps 1 --boards real --panel-w 50 --lifetime 7d --over 1d"
    assert main(["scenario", *words.split(), "-o", path]) == 0

    def admitted(*options):
        assert (
            main(["run", path, "--weather", weather, "--start", "2023-03-03", "--json", *options])
            == 0
        )
        return json.loads(capsys.readouterr().out)["admitted"]

    assert (admitted("--forecast", "perfect"), admitted("--forecast", "none")) == (1, 0)
    assert main(["run", path, "--start", "2023-03-03"]) == 2
    assert "Add --weather" in capsys.readouterr().err


def test_the_suggested_battery_is_the_least_that_lasts(tmp_path, capsys):
    shares = [0.7] * 20 + [0] * 4 + [0.7] * 341
    weather = str(write_weather(tmp_path / "w.csv", shares))
    apps = [Arrival(id="a", arrival_s=0, lifetime_s=30 * DAY, points=(LEFT,))]
    (site := tmp_path / "s.json").write_text(scenario_json(scenario_of(sunlit_fork(), apps)))
    sized, plot = tmp_path / "sized.json", tmp_path / "year.svg"
    words = ["size", str(site), "--weather", weather, "-o", str(sized), "--plot", str(plot)]
    assert main([*words, "--json"]) == 0
    rows = {row["id"]: row for row in json.loads(capsys.readouterr().out)["nodes"]}
    assert [rows[name]["mean_w"] for name in ("left", "right")] == pytest.approx([1.47, 0.3])
    # Four dark days and the night that they begin with, above a reserve of a tenth.
    assert rows["left"]["least_capacity_j"]["200"] == pytest.approx(
        1.47 * 4.5 * DAY / 0.9, rel=0.03
    )
    assert (rows["left"]["least_capacity_j"]["5"], plot.exists()) == (None, True)
    assert rows["left"]["days_short_as_fitted"] > 0

    def admitted(path):
        assert main(["run", str(path), "--weather", weather, "--forecast=perfect", "--json"]) == 0
        return json.loads(capsys.readouterr().out)["admitted"]

    assert (admitted(site), admitted(sized)) == (0, 1)
