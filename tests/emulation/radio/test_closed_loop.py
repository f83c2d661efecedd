"""The air departs from what the planner believes, and only the agents' counts can tell it so."""

import itertools
from dataclasses import replace

import pytest

from coordinator.network.layouts import read_layout
from coordinator.network.model import MeasuredLink, Network
from coordinator.planning.rules import Rules
from emulation.radio.traces import Trace, read_trace
from emulation.scenarios.faults import Fault
from emulation.scenarios.generator import layout_scenario, random_scenario
from tests.support import needs
from tests.support.air import arrival, happened, played
from tests.support.builders import chain, node

TRIANGLE = Network(nodes=(node("sink", 0), node("host", 30), node("relay", 15, 20)))
WATCH = arrival("watch", (30, 0), lifetime_s=3000)


def turning(network, *changes):
    """All links are perfect, but for what becomes of the one from the second node to the sink."""
    names = [each.id for each in network.nodes]
    first = tuple(MeasuredLink(src=a, dst=b, pdr=1) for a, b in itertools.permutations(names, 2))
    later = ((t_s, MeasuredLink(src=names[1], dst="sink", pdr=pdr)) for t_s, pdr in changes)
    return Trace(first, tuple(later))


@pytest.mark.parametrize("window_s", [10, None])
def test_a_link_that_turns_lossy_is_routed_around(window_s):
    short, trace = replace(WATCH, lifetime_s=300), turning(TRIANGLE, (100, 0.3))
    summary, log = played(TRIANGLE, short, trace=trace, window_s=window_s)
    assert happened(log, "admit")[0]["routes"] == {"host": "sink"}
    (lossy,), (replan,) = happened(log, "link-lossy"), happened(log, "replan")
    assert lossy["loss"] == pytest.approx(0.7**4, abs=0.1)
    assert (replan["t"], replan["routes"]) == (110, {"host": "relay", "relay": "sink"})
    uncorrected, _ = played(TRIANGLE, short, trace=trace, tells_agents=False)
    assert uncorrected["delivery_ratio"] < 0.9
    assert summary["delivery_ratio"] > 0.98


def test_newcomers_keep_off_a_lossy_link_until_it_is_forgotten():
    apps = [replace(WATCH, id=f"at-{hour}", arrival_s=3600 * hour) for hour in (0, 1, 7, 8)]
    _, log = played(TRIANGLE, *apps, trace=turning(TRIANGLE, (100, 0.3), (4000, 1)))
    hops = [record["routes"]["host"] for record in happened(log, "admit")]
    assert (hops[:2], hops[-1]) == (["sink", "relay"], "sink")
    assert len(happened(log, "link-cleared")) == 1


def test_a_lossy_link_that_is_the_only_way_is_kept_and_priced():
    heavy = [
        arrival(name, (30, 0), arrival_s=t, rate_bps=100_000)
        for name, t in (("x", 500), ("y", 2000))
    ]
    network = Network(nodes=chain().nodes[:2])
    trace = turning(network, (100, 0.3), (1000, 1))
    summary, log = played(network, WATCH, *heavy, trace=trace)
    assert [(each["app"], each["reason"]) for each in happened(log, "reject")] == [("x", "airtime")]
    assert (summary["completed"], summary["suspensions"]) == (2, 0)
    assert [each["t"] for each in happened(log, "link-cleared")] == [1010]


def test_a_link_that_dies_twice_is_left_alone():
    apps = [replace(WATCH, id=f"at-{hour}", arrival_s=3600 * hour) for hour in range(5)]
    cut = Fault(t_s=0, kind="link-down", node="host", peer="sink")
    summary, log = played(TRIANGLE, *apps, faults=(cut,))
    assert (len(happened(log, "link-failed")), summary["completed"]) == (2, 5)


def test_a_crowded_air_is_not_blamed_on_its_links():
    scenario = random_scenario(2, apps=20)
    apps = [replace(app, arrival_s=0, lifetime_s=2000) for app in scenario.apps]
    summary, log = played(scenario.network, *apps)
    assert summary["losses"]["collision"] > 0.01 * summary["frames"]
    assert {record["event"] for record in log} == {"admit", "reject", "finish", "end"}


def test_grenoble_delivers_on_plans_from_its_measured_links():
    layout = read_layout(needs.reference("data/layouts/iotlab_grenoble_m3.csv"))
    nodes = [replace(each, sensing_range_m=3) for each in layout]
    table = needs.reference("data/links/mercator_grenoble_m3.csv")
    links = read_trace(table, [each.id for each in nodes]).first
    assert len(links) == 24_327
    scenario = layout_scenario(1, nodes, ["m3-1", "m3-200", "m3-340"], 3, Network().radio)
    network = replace(scenario.network, links=links)
    summary, log = played(network, *scenario.apps, rules=Rules(airtime_margin=0.6))
    routes = happened(log, "admit")[-1]["routes"]
    assert routes.keys() & routes.values(), "some data should be relayed"
    assert summary["delivery_ratio"] >= 0.95
