import json

import pytest

from common.errors import InputError
from common.geo import Origin
from common.warning import collected
from coordinator.network.files import load_network
from coordinator.network.model import Node
from coordinator.network.points import read_point
from emulation.scenarios.scenario import load_scenario

GATE = Origin(lat=51.752, lon=-1.2577)
BARN = [117.394, 111.264]


@pytest.mark.parametrize(
    "text",
    [
        "51.753N,1.256W",
        "1.256 w, 51.753 n",
        "N51.753 W1.256",
        "51°45'10.8\"N 1°15'21.6\"W",
        "51°45\N{PRIME}10.8\N{DOUBLE PRIME}N, 1°15\N{PRIME}21.6\N{DOUBLE PRIME}W",
        "N 51° 45.18' W 001° 15.36'",
        "51 45 10.8 N, 1 15 21.6 W",
        "51.753°,\N{MINUS SIGN}1.256°",
        "51,753N; 1,256W",
        "geo:51.753,-1.256;u=10",
        "lon=-1.256,lat=51.753",
    ],
)
def test_degrees_as_people_write_them(text):
    with collected() as said:
        assert read_point(text, GATE) == BARN
    assert not said
    with pytest.raises(InputError, match="the site has no origin"):
        read_point(text, None)


@pytest.mark.parametrize(
    ("text", "origin", "metres", "warning"),
    [
        ("-3,4", GATE, [-3, 4], None),
        ("1e1, 2.5, 3", None, [10, 2.5, 3], None),
        ("10ft,20 ft", None, [3.048, 6.096], None),
        ("51.753m,-1.256m", GATE, [51.753, -1.256], None),
        ("51.753N,1.256W,3", GATE, [*BARN, 3], None),
        ("geo:51.753,-1.256,70", GATE, BARN, "above the sea"),
        ("51.753, -1.256", GATE, BARN, "taken as latitude and longitude"),
        ("52.1,4.3", GATE, [52.1, 4.3], None),
        ("52.1,4.3", Origin(lat=52.11, lon=4.29), [52.1, 4.3], "but is taken as metres"),
        ("51.75300,-1.25600", None, [51.753, -1.256], "but is taken as metres"),
        ("48.85837,2.29448", GATE, [48.85837, 2.29448], "but is taken as metres"),
    ],
)
def test_bare_numbers_are_metres_unless_they_name_the_site(text, origin, metres, warning):
    with collected() as said:
        assert read_point(text, origin) == pytest.approx(metres)
    assert [warning in line for line in said] == ([True] if warning else [])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("-1.2560,51.7530", "looks like longitude, then latitude"),
        ("geo:-1.256,51.753", "seem to be swapped"),
        ("51.753N,1.256N", "cannot be a"),
        ("51.753N,1.256E", "Check the signs"),
        *((text, "is not a point") for text in ("", "3", "1,2,3,4", "nan,0", "a,b", "3m,4N")),
        *((text, "is not a point") for text in ("51°61'N,1W", "-51S,1W", "51.5°30'N,1W")),
    ],
)
def test_a_doubtful_point_is_refused(text, words):
    with pytest.raises(InputError, match=words):
        read_point(text, GATE)


def saved(tmp_path, node, points=(), **keys):
    nodes = [{"id": "gate", "x": 0, "y": 0, "sink": True}, {"id": "barn"} | node]
    apps = [{"id": "a", "arrival_s": 0, "points": points}] if points else []
    (path := tmp_path / "s.json").write_text(json.dumps({"nodes": nodes, "apps": apps} | keys))
    return path


def test_a_scenario_takes_nodes_and_points_in_degrees(tmp_path):
    points = [{"lat": 51.753, "lon": -1.256, "z": 2}, "51.753N,1.256W", [51.7531, -1.256]]
    path = saved(tmp_path, {"Latitude": "51.753N", "lng": -1.256}, points, origin="51.752,-1.2577")
    with collected() as said:
        scenario = load_scenario(path)
    assert (scenario.origin, scenario.nodes[1]) == (GATE, Node(id="barn", x=BARN[0], y=BARN[1]))
    assert scenario.apps[0].points == ((*BARN, 2), tuple(BARN), (51.7531, -1.256))
    assert ["apps[0].points[2]: points such as this look like" in line for line in said] == [True]


@pytest.mark.parametrize(
    ("node", "words"),
    [
        ({"lat": 51.753, "lon": -1.256}, "this is in degrees, but the site has no origin"),
        ({"lat": 51.753}, "the key 'lon' is missing"),
        ({"lat": 51.753, "lon": -1.256, "x": 3}, "the position is given twice"),
        ({"x": 0, "y": 0, "heading_deg": 90}, "needs both heading_deg and fov_deg"),
        ({"x": 0, "y": 0, "view": list(range(12))}, "maps all the ground to one line"),
    ],
)
def test_a_doubtful_node_is_refused(tmp_path, node, words):
    with pytest.raises(InputError, match=rf"s.json: nodes\[1\].*{words}"):
        load_network(saved(tmp_path, node))


def test_a_network_file_with_degrees_for_metres_still_opens_but_says_so(tmp_path):
    nodes = [{"id": "a", "x": 51.752, "y": -1.2577}, {"id": "b", "x": 51.753, "y": -1.256}]
    with collected() as said:
        assert load_network(saved(tmp_path, {}, nodes=nodes)).nodes[1].x == 51.753
    assert ["look like degrees" in line for line in said] == [True]
