from dataclasses import replace

import pytest

from coordinator.planning.rules import Rules
from emulation.runs.batch import run_scenario
from emulation.scenarios.scenario import Arrival, Scenario
from emulation.world.hardware import VirtualRadio, modelled_hardware
from tests.support.bench import Bench
from tests.support.builders import app, chain

SEND_30_M_W = (50e-9 + 1.3e-15 * 30**4) * 12_000
RECEIVE_W = 50e-9 * 12_000


def played(nodes, *apps):
    log = []
    return run_scenario(Scenario(nodes=nodes, apps=apps), Rules(), log.append), log


def test_batteries_pay_what_the_paper_says():
    _, log = played(chain().nodes, Arrival(id="x", arrival_s=5, points=((60, 0),)))
    assert (log[-1]["event"], log[-1]["t"]) == ("end", 18_005)
    assert log[-1]["energy_j"] == pytest.approx({
        "a": 32_400 - 10 - (SEND_30_M_W + RECEIVE_W) * 18_000,
        "b": 32_400 - 10 - 10 - (0.2 + SEND_30_M_W) * 18_000,
        "c": 32_400,
    }, abs=1e-6)  # fmt: skip


def test_at_equal_times_a_departure_comes_first():
    first = Arrival(id="x", arrival_s=0.1, points=((30, 0),), lifetime_s=0.2)
    summary, _ = played(chain(mips=100).nodes, first, replace(first, id="y", arrival_s=0.3))
    assert (summary["admitted"], summary["activations"]) == (2, 2)


def test_more_arrivals_in_one_instant_than_the_queue_holds_are_all_decided():
    crowd = (Arrival(id=f"a{n}", arrival_s=1, points=((999, 0),)) for n in range(400))
    summary, log = played(chain().nodes, *crowd)
    assert (summary["rejected"], log[-1]["t"]) == (400, 1)


def test_a_scenario_without_applications_just_ends():
    summary, log = played(chain().nodes)
    assert (summary["offered"], [record["event"] for record in log]) == (0, ["end"])


def test_energy_follows_what_agents_do_and_not_the_plan():
    class StuckRadio(VirtualRadio):
        def aim(self, _route):
            super().aim(None)

    def hardware_for(world, body):
        hardware = modelled_hardware(world, body)
        return replace(hardware, radio=StuckRadio(world, body)) if body.node.id == "b" else hardware

    bench = Bench(chain(), hardware_for=hardware_for)
    bench.submit(app("x", (90, 0), lifetime_s=100))
    bench.wait(100)
    energies_j = bench.site.world.energies_j()
    assert energies_j["a"] == 32_390
    assert energies_j["b"] == pytest.approx(32_390 - RECEIVE_W * 100, abs=1e-6)
    assert bench.site.world.medium.summary()["delivery_ratio"] == 0


def test_a_flat_battery_stops_its_node():
    bench = Bench(chain(energy_j=1000, idle_w=1, sleep_w=1))
    bench.wait(999)
    assert bench.node("a")["state"] == "inactive"
    bench.wait(3)
    assert [node["state"] for node in bench.status()["nodes"]] == ["inactive", *["lost"] * 3]
