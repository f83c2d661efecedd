import math

import pytest

from common import geo
from coordinator.cli import main
from coordinator.site.folder import Site
from tests.coordinator.site.test_enrolment import board_config

SHEET = """\
name;latitude;longitude;sink;address;energy_j;sleep;host
Shed;51,7520;-1,2577;yes;0001;;;10.0.0.7
Mühle 2;51,7521;-1,2577;no;0002;720000;yes;
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("VSN_SITE", raising=False)
    return tmp_path / "site"


def init(folder, sheet=None, *words):
    if sheet:
        (folder.parent / "cams.csv").write_text(sheet, encoding="utf-8-sig")
        words = ("--network", "cams.csv", *words)
    return main(["init", "--broker", "mqtts://127.0.0.1", *words])


def boards(folder):
    return [line for line in (folder / "boards.ini").read_text().splitlines() if line[0] != "#"]


def test_one_spreadsheet_enrols_a_site_of_real_boards(folder, capsys):
    assert init(folder, SHEET) == 0
    assert capsys.readouterr().err == ""
    site = Site.open(folder)
    shed, mill = site.network().nodes
    assert site.network().origin == geo.Origin(lat=51.752, lon=-1.2577)
    assert math.dist(shed.position, mill.position) == pytest.approx(11.13, abs=0.01)
    assert (shed.sink, shed.energy_j, shed.sleep_w, shed.bandwidth_bps) == (True, 360e3, 1.25, 40e3)
    assert (mill.sink, mill.energy_j, mill.reserve_j, mill.sleep_w) == (False, 720e3, 72e3, 0.3)
    assert boards(folder) == [
        "Shed ansible_host=10.0.0.7 ansible_user=debian",
        "M%C3%BChle%202 ansible_host=m-c3-bchle-202.local ansible_user=debian",
    ]
    config = board_config(site, boards(folder)[1].split()[0])
    assert (config.node, config.sleep.enabled) == ("Mühle 2", True)
    assert f"user {config.login().username}\n" in (folder / "broker" / "acl").read_text()


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("0002", "0001", "Shed has the address 0001"),
        (";;;10", ";;yes;10", "Shed is a sink, which must stay awake"),
        ("10.0.0.7", "{{ 1 }} x=y", "is not a host"),
    ],
)
def test_a_faulty_sheet_makes_no_site(folder, capsys, old, new, said):
    assert init(folder, SHEET.replace(old, new)) == 2
    assert said in capsys.readouterr().err
    assert not folder.exists()


def test_the_list_of_boards_follows_the_nodes_and_keeps_edits(folder):
    init(folder, SHEET)
    with (folder / "boards.ini").open("a") as file:
        file.write("[all:vars]\nagent_toml=mine.toml\n")
    main(["node", "add", "gate", "--at", "1,1"])
    main(["node", "add", "Shed", "--at", "2,2"])
    main(["node", "remove", "Mühle 2"])
    assert boards(folder) == [
        "Shed ansible_host=10.0.0.7 ansible_user=debian",
        "gate ansible_host=gate.local ansible_user=debian",
        "[all:vars]",
        "agent_toml=mine.toml",
    ]


def test_nodes_are_added_as_people_type_them(folder, capsys):
    init(folder)
    assert main(["node", "add", "a", "--at", "51.752N,1.2577W", "--sink"]) == 0
    assert main(["node", "add", "b", "--at", "geo:51.7521,-1.2577", "--energy-j", "50Wh"]) == 0
    said = capsys.readouterr().out
    assert "180,000 (50 Wh)" in said
    assert "(51.7521000,-1.2577000)" in said
    assert "1.25 (36.0 h on its battery" in said
    assert main(["node", "add", "c", "--at", "-3,4"]) == 0
    positions = [node.position for node in Site.open(folder).network().nodes]
    assert positions == [(0, 0, 0), pytest.approx((0, 11.13, 0), abs=0.01), (-3, 4, 0)]


@pytest.mark.parametrize(
    ("words", "warning"),
    [
        (["--at", "10,0"], ""),
        (["--at", "900,0"], "'new' can reach no sink. Add a relay"),
        (["--at", "10,0", "--energy-j", "100"], "would not last a day"),
        (["--at", "10,0", "--energy-j", "34Wh"], ""),
        (["--at", "10,0", "--energy-j", "33Wh"], "would not last a day"),
    ],
)
def test_a_node_that_would_be_useless_is_warned_of(folder, capsys, words, warning):
    init(folder, SHEET)
    assert main(["node", "add", "new", "--address", "0003", *words]) == 0
    said = capsys.readouterr().err
    assert (warning in said, said.count("Warning")) == (True, bool(warning))


def test_a_site_is_given_an_origin_and_keeps_its_shape(folder, capsys):
    init(folder, "id,x,y\na,0,0\n")
    assert main(["origin", "51.752,-1.2577"]) == 0
    with (folder / "network.toml").open("a") as file:
        file.write('[[nodes]]\nid = "b"\nlat = 51.7521\nlon = -1.2577\n')
    before = Site.open(folder).network().nodes
    assert main(["origin", "51.753,-1.2577"]) == 0
    assert "they move by 111." in capsys.readouterr().err
    network = Site.open(folder).network()
    assert (network.origin.lat, network.nodes) == (51.753, before)
