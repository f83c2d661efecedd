import itertools
import json
import math
import pickle
from dataclasses import replace

import pytest

from common.errors import InputError
from common.messages import LinkCount, Report
from common.schema import plain
from common.timing import Timing
from common.warning import collected
from coordinator.cli import main
from coordinator.core.nodes.link_quality import LinkQuality
from coordinator.network.files import load_network
from coordinator.network.link_table import read_links
from coordinator.network.model import MeasuredLink, Network
from coordinator.planning.planner import decide
from coordinator.planning.shortlist import MOST_NEXT_HOPS
from coordinator.planning.topology import topology_of
from coordinator.site.folder import Site
from tests.support.builders import app, chain, node, problem

HOP = ("a", "sink")


def link(src, dst, pdr=1, rssi_dbm=-70):
    return MeasuredLink(src=src, dst=dst, pdr=pdr, rssi_dbm=rssi_dbm)


def both(one, other, pdr=1):
    return link(one, other, pdr), link(other, one, pdr)


def surveyed(*links):
    return replace(chain(), links=links)


def test_a_survey_replaces_the_range_rule_among_its_nodes_only():
    topology = topology_of(surveyed(*both("b", "sink"), *both("a", "sink")))
    assert set(topology.link_between) == {HOP, ("b", "sink"), ("b", "c"), ("c", "b")}
    assert topology.distances.from_sender_m(1)[2] == math.inf
    assert topology.link_between["b", "sink"].power_dbm == pytest.approx(-10)


def test_a_link_costs_its_retransmissions_and_needs_its_acknowledgements():
    links = link("a", "sink", 0.8), link("sink", "a", 0.5), link("b", "a"), link("a", "c", 0)
    topology, radio = topology_of(surveyed(*links)), Network().radio
    (only,) = topology.links
    assert (only.sender, only.capacity_bps) == ("a", pytest.approx(100_000))
    assert only.send_j_per_bit == pytest.approx(2.5 * radio.send_j_per_bit(radio.range_m))
    assert only.receive_j_per_bit == pytest.approx(2.5 * radio.rx_j_per_bit)


def test_a_survey_of_one_direction_stands_for_both():
    topology = topology_of(surveyed(link("b", "a", 0.5), link("a", "sink")))
    assert topology.link_between["b", "a"].capacity_bps == 62_500


@pytest.mark.parametrize(("rssi_dbm", "conflict"), [(-103, True), (-105, False)])
def test_links_conflict_by_what_was_heard(rssi_dbm, conflict):
    overheard = link("c", "sink", 0.01, rssi_dbm)
    topology = topology_of(surveyed(*both(*HOP), *both("c", "b"), overheard))
    near, far = topology.link_between[HOP], topology.link_between["c", "b"]
    assert topology.conflicts(near)[far.index] == topology.conflicts(far)[near.index] == conflict


@pytest.mark.parametrize("solver", ["fast", "paper"])
def test_a_plan_takes_two_good_hops_where_one_poor_one_would_not_fit(solver):
    def routes(pdr):
        network = surveyed(*both("b", "sink", pdr), *both("b", "a"), *both(*HOP))
        return decide(
            problem(network, app("x", (60, 0), rate_bps=50_000), solver=solver)
        ).plan.routes

    assert (routes(1), routes(0.4)) == ({"b": "sink"}, {"b": "a", "a": "sink"})


@pytest.mark.parametrize("flaw", [{"pdr": 0.5}, {"rssi_dbm": -90}])
def test_a_dense_survey_keeps_each_nodes_best_links(flaw):
    nodes = (node("sink", 0), *(node(f"n{n}", n) for n in range(30)))
    pairs = itertools.permutations([each.id for each in nodes], 2)
    links = [link(*hop, **flaw if "sink" in hop and "n29" not in hop else {}) for hop in pairs]
    topology = topology_of(Network(nodes=nodes, links=tuple(links)))
    assert len(topology.links) == 30 * MOST_NEXT_HOPS
    assert all((f"n{n}", "n29") in topology.link_between for n in range(29))
    assert [each.sender for each in topology.links_into["sink"]] == ["n29"]


def test_what_was_learned_reaches_a_solver_process():
    learned = pickle.loads(pickle.dumps(topology_of(chain(), ((HOP, 4),))))  # noqa: S301
    assert learned.link_between[HOP].capacity_bps == 62_500


def test_an_estimate_moves_only_for_a_real_change():
    quality, seen = LinkQuality(Timing()), []
    for loss in (0.03, 0.2, 0.15, 0.3, 0.03, 0.7, 0.005):
        quality.judge(HOP, loss, lambda: 0, now=0)
        seen.append(dict(quality.learned).get(HOP))
    assert seen == [None, 3, 3, 3, 3, 10, None]
    assert not quality.judge(HOP, 0.3, lambda: 0.3, now=0)


def test_samples_survive_lost_reports_and_start_again_with_a_boot():
    quality, last, losses = LinkQuality(Timing()), None, []
    for boot, delivered, failed in (("1", 40, 10), ("1", 160, 40), ("1", 260, 40), ("2", 300, 100)):
        count = LinkCount(peer="sink", delivered=delivered, failed=failed)
        report = Report(boot=boot, counter=1, uptime_s=0, next_report_s=1, link=count)
        losses.append(quality.sample("a", report, last))
        last = report
    assert losses == [None, 0.2, 0, 0.25]


@pytest.mark.parametrize(
    "text",
    [
        "src,dst,pdr,rssi_dbm\nm3-1,m3-2,0.75,-80.5\n",
        "Survey\nDST;Src;note;PDR;RSSI\n2;1;wet;75%;\N{MINUS SIGN}80,5\n9;1;;1;-50\n",
        "src dst pdr_mean rssi_mean pdr_ch26\n01 2.0 .75 -80.5 0\n",
    ],
)
def test_tables_are_read_however_they_were_saved(tmp_path, text):
    (path := tmp_path / "links.csv").write_text(text, encoding="utf-16")
    assert read_links(path, ["m3-1", "m3-2"]) == (link("m3-1", "m3-2", 0.75, -80.5),)


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("a,b,93,-70", "line 2, pdr: 93.0 is not allowed here. Give a share from 0 to 1."),
        ("a,b,1,70", "line 2, rssi_dbm: 70.0 is not allowed"),
        ("a,b,,-70", "line 2: pdr is empty"),
        ("a,b,good", "line 2, pdr: 'good' is not a number"),
        ("a,a,1", "there are no links"),
        ("a,b,1\na,b,0", "line 3: the link from a to b is on line 2 too"),
        ("a,bb,1", "line 2: no link joins two nodes of the network, which has no 'bb'"),
        ("", "there are no links"),
    ],
)
def test_a_faulty_table_is_refused_with_its_line(tmp_path, rows, words):
    (path := tmp_path / "links.csv").write_text(f"src,dst,pdr,rssi\n{rows}\n")
    with pytest.raises(InputError) as caught:
        read_links(path, ["a", "b"])
    assert f"links.csv: {words}" in str(caught.value)


def test_a_signal_strength_under_another_name_is_not_passed_over(tmp_path):
    (path := tmp_path / "links.csv").write_text("src,dst,pdr,RSSI (raw)\na,b,1,-70\n")
    with pytest.raises(InputError, match="Call the signal's column rssi_dbm"):
        read_links(path, ["a", "b"])


def test_a_link_to_an_unknown_node_is_refused(tmp_path):
    document = plain(chain()) | {"links": [{"src": "a", "dst": "snik", "pdr": 1}]}
    (path := tmp_path / "network.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match=r"links\[0\].dst: there is no node 'snik'. Did you"):
        load_network(path)


@pytest.mark.parametrize("inline", [False, True])
def test_a_site_keeps_its_links_and_outlives_a_surveyed_node(tmp_path, inline):
    network, folder = surveyed(link("b", "a", 0.5, None), *both(*HOP)), tmp_path / "site"
    (path := tmp_path / "network.json").write_text(json.dumps(plain(network)))
    site = ["--site", str(folder)]
    assert main(["init", *site, "--broker", "mqtt://127.0.0.1:1", "--network", str(path)]) == 0
    assert Site.open(folder).network() == network
    if inline:
        rows = '[{src = "b", dst = "a", pdr = 0.5}, {src = "a", dst = "sink", pdr = 1}]'
        text = (folder / "network.toml").read_text()
        (folder / "network.toml").write_text(text.replace('"links.csv"', rows))
    assert main(["node", "remove", "b", *site]) == 0
    assert {frozenset((k.src, k.dst)) for k in Site.open(folder).network().links} == {
        frozenset(HOP)
    }


def test_a_new_site_gets_the_margin_that_suits_its_radios(tmp_path, capsys):
    (path := tmp_path / "network.json").write_text(json.dumps(plain(chain())))
    (meshed := tmp_path / "mesh.csv").write_text(
        "id,x,y,sink,radio_only,bandwidth_bps\ns,0,0,yes,no,250000\na,20,0,no,yes,250000\n"
    )
    for name, options, margin in (
        ("fast", ["--network", str(path)], 0.42),
        ("meshed", ["--network", str(meshed)], 0.38),
        ("xbee", [], 0.1),
    ):
        site = ["--site", str(tmp_path / name)]
        assert main(["init", *site, "--broker", "mqtt://127.0.0.1:1", *options]) == 0
        assert Site.open(tmp_path / name).settings().rules.airtime_margin == margin
        assert main(["node", "add", "new", "--at", "0,0", "--bandwidth-bps", "250000", *site]) == 0
        assert ("airtime_margin = 0.42" in capsys.readouterr().err) == (name == "xbee")


@pytest.mark.parametrize(
    ("ids", "rows", "hops", "warning"),
    [
        ("a b", "A,b a,zed zed,b", "ab", "2 rows matching no node: 'zed'. The first is line 3"),
        ("a b", "a,b b,b", "ab", "1 row linking a node to itself"),
        ("a b", "A,b a,b", "ab", "1 row repeating a link under another spelling"),
        ("aa Aa b", "aa,b AA,b", "aab", "1 row matching no node: 'AA'"),
        (None, "a,b b,A", "ab ba", "'A' is taken to be the node 'a'"),
        (None, "a,b b,A A,a b,b", "ab bA Aa", "1 row linking a node to itself"),
    ],
)
def test_no_row_vanishes_in_silence(tmp_path, ids, rows, hops, warning):
    (path := tmp_path / "links.csv").write_text("src,dst,pdr\n" + rows.replace(" ", ",1\n") + ",1")
    with collected() as said:
        links = read_links(path, ids and ids.split())
    assert [each.src + each.dst for each in links] == hops.split()
    assert [warning in line for line in said] == [True]
