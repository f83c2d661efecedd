import gzip
import io
import json
import math
import zipfile
from dataclasses import make_dataclass

import openpyxl
import pyproj
import pytest

from common.errors import InputError
from common.geo import Origin
from common.warning import collected
from coordinator.network import node_columns
from coordinator.network.files import load_layout
from coordinator.network.layouts import LayoutOptions
from coordinator.network.model import Node
from emulation.cli import main
from emulation.scenarios.scenario import load_scenario
from tests.support import needs

PLACES = {"mast": (-33.8601, 151.2102), "shed": (-33.8593, 151.2114)}
SHED_M = (111.044, 88.735)
UTM = "EPSG:32756"


def each(row, crs="EPSG:4326"):
    project = pyproj.Transformer.from_crs("EPSG:4326", crs, always_xy=True).transform
    return "".join(row.format(name, *project(lon, lat)) for name, (lat, lon) in PLACES.items())


def geojson(crs="EPSG:4326", more="", *, stated=True):
    point = '"geometry":{{"type":"Point","coordinates":[{1},{2}]}}'
    features = each('{{"type":"Feature","properties":{{"Name":"{0}"}},' + point + "}},", crs)
    named = json.dumps({"type": "name", "properties": {"name": crs}} if stated else None)
    return f'{{"type":"FeatureCollection","crs":{named},"features":[{(features + more)[:-1]}]}}'


def kml(point="", altitude=0, more=""):
    mark = f"<Point>{point}<coordinates> {{1}},{{2}},{altitude} </coordinates></Point>{more}"
    marks = each(f"<Placemark><name>{{0}}</name>{mark}</Placemark>")
    return f'<kml xmlns="http://www.opengis.net/kml/2.2"><Folder>{marks}</Folder></kml>'


def gpx(inside="", more=""):
    points = each(f'<wpt lat="{{2}}" lon="{{1}}">{inside}<name>{{0}}</name></wpt>')
    space = 'xmlns="http://www.topografix.com/GPX/1/1"'
    return f'<?xml version="1.0"?>\n<gpx version="1.1" {space}>{points}{more}</gpx>'


def kmz():
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr("files/icon.png", "")
        archive.writestr("doc.kml", kml())
    return content.getvalue()


def xlsx(*sheets):
    book = openpyxl.Workbook()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


SHEET = [["Cameras"], [], ["Name", "Lat", "Long"], *([n, *at] for n, at in PLACES.items())]
LINE = '{"type":"Feature","properties":{"name":"fence"},"geometry":{"type":"LineString"}},'


@pytest.fixture
def read(tmp_path):
    def layout(content, **options):
        path = tmp_path / "layout"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        with collected() as said:
            return load_layout(path, LayoutOptions(**options)), "\n".join(said)

    return layout


SAME_SITE = {
    "degrees": ("Camera,Longitude (°),Latitude (°)\n" + each("{},{},{}\n"), ""),
    "title": ("Camera coordinates 2026\nname lon lat\n" + each("{} {} {}\n"), ""),
    "commas": ("id;lng;lat\n" + each("{};{};{}\n").replace(".", ","), ""),
    "letters": ("id,lat,lon\nmast,33°51'36.36\"S,151.2102 E\nshed,S 33 51.558,151.2114", ""),
    "exponents": ("id,lon,lat\n" + each("{},{:.8E},{:.8E}\n"), ""),
    "one column": ("id,GPS\n" + each('{0},"{2}, {1}"\n'), ""),
    "a GIS's copy": ("X,Y,id,lon,lat\n" + each("{1},{2},{0},{1},{2}\n"), "ignored: 'X', 'Y'"),
    "crs column": ("id,easting,northing,epsg\n" + each("{},{},{},32756\n", UTM), ""),
    "note": ("id,lon,lat,note\n" + each('{},{},{},"wet,\n\n# at 5\n"\n'), "ignored: 'note'"),
    "gzip": (gzip.compress(("id,lon,lat\n" + each("{},{},{}\n")).encode()), ""),
    "GeoJSON": (geojson(stated=False), ""),
    "GeoJSON in UTM": (geojson("urn:ogc:def:crs:EPSG::32756"), ""),
    "GeoJSON in web Mercator": (geojson("EPSG:3857"), ""),
    "GeoJSON with a line": (geojson(more=LINE), "1 feature with no single point: 'fence'"),
    "KML": (kml(), ""),
    "KML in UTF-16": (kml().encode("utf-16"), ""),
    "KML with altitudes": (kml(altitude=31), "altitude is ignored, since it counts from the sea"),
    "KML in GBK": (f'<?xml version="1.0" encoding="GBK"?><!--门-->{kml()}'.encode("gbk"), ""),
    "KMZ": (kmz(), ""),
    "GPX": (gpx(), ""),
    "GPX with altitudes": (gpx("<ele>31</ele>"), "altitude is ignored"),
    "GPX with a track": (gpx(more="<trk><name>walk</name></trk>"), "no single point: 'walk'"),
    "z from the sea": ("id,lon,lat,z\n" + each("{},{},{},310\n"), "seems to count from the sea"),
    "xlsx": (xlsx([["Notes"]], SHEET), ""),
    "two sheets": (xlsx(SHEET, SHEET), "read the sheet 'Sheet1', and not 'Sheet2'"),
}


@pytest.mark.parametrize("kind", SAME_SITE)
def test_a_site_is_the_same_in_every_format(read, kind):
    content, warning = SAME_SITE[kind]
    layout, said = read(content)
    assert layout.network.origin == Origin(lat=-33.8601, lon=151.2102)
    assert [(node.id, node.position) for node in layout.network.nodes] == [
        ("mast", (0, 0, 0)),
        ("shed", pytest.approx((*SHED_M, 0), abs=0.002)),
    ]
    assert warning in said if warning else not said


def test_a_reference_system_may_come_from_an_option_or_a_prj_file(read, tmp_path):
    table, feet = "id,x,y\n" + each("{},{},{}\n", UTM), "+proj=utm +zone=56 +south +units=ft"
    layouts = [
        read(table, crs=UTM),
        read(geojson(UTM, stated=False), crs="32756"),
        read("id,x (ft),y (ft)\n" + each("{},{},{}\n", feet), crs=UTM),
    ]
    (tmp_path / "layout.prj").write_text(pyproj.CRS(UTM).to_wkt("WKT1_ESRI"))
    for layout, _ in [*layouts, read(table)]:
        assert layout.network.nodes[1].position == pytest.approx((*SHED_M, 0), abs=0.002)


def test_a_site_may_straddle_the_antimeridian(read):
    layout, _ = read("id,lat,lon\na,-16.8,179.9999\nb,-16.8,-179.9999\nc,-16.8,180.0001")
    assert [node.x for node in layout.network.nodes] == pytest.approx([0, 21.3, 21.3], abs=0.05)


def test_kml_gives_heights_above_the_ground_and_keys(read):
    data = '<ExtendedData><Data name="sink"><value>yes</value></Data></ExtendedData>'
    layout, said = read(kml("<altitudeMode>relativeToGround</altitudeMode>", 3, data))
    assert (layout.given["mast"], said) == ({"x": 0, "y": 0, "z": 3, "sink": True}, "")


@pytest.mark.parametrize(
    ("rows", "warns"),
    [
        ("a,0,0\nb,0.05,0.025", False),
        ("a,0.1234,0.2\nb,0.9,1.5125", False),
        ("a,51.752,1.257\nb,53.1,4.25", False),
        ("a,5,5\nb,5,5", False),
        ("a,5.25,5\nb,5.3,5", True),
        ("a,51.7520,-1.2577", True),
        ("a,51.7520,-1.2577\nb,51.9,-1.1", True),
    ],
)
def test_a_small_layout_in_metres_stays_in_metres(read, rows, warns):
    layout, said = read("id,x,y\n" + rows)
    assert (layout.network.origin, layout.network.nodes[0].x) == (None, float(rows.split(",")[1]))
    assert ("look like degrees" in said) == warns
    assert not read("id,x_m,y_m\n" + rows)[1]


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        ("id,lat,lon\n" + each("{},{},{}\n"), {}, "line 2: '151.2102' cannot be a latitude"),
        ("id,lat,lon\na,1.25W,51.7N", {}, "not swapped"),
        ("id,lat,lon\na,4,52", {"origin": Origin(lat=52, lon=4)}, "seem to be swapped"),
        ("id,lat,lon\na,52,4\nb,0,0", {}, "line 3: latitude 0, longitude 0 is over 100 km"),
        ("id,lat,lon\na,52,4\nb,,4", {}, "line 3: lat is empty"),
        ("id,east,north\n" + each("{},{},{}\n"), {}, "look like degrees"),
        ("id,x,y\n" + each("{},{},{}\n"), {"crs": "EPSG:3857"}, "look like degrees"),
        (each("{},{},{}\n"), {"crs": "EPSG:4326"}, "whether latitude or longitude comes first"),
        ("id,x,y\n" + each("{0},{2},{1}\n", UTM), {"crs": UTM}, "outside the area"),
        ("id,x,y\na,1,2", {"crs": "mine"}, "'mine' is unknown"),
        ("id,east,north\na,1,2", {"origin": Origin(lat=52, lon=4)}, "their reference system"),
        ("id,x_ft,y\na,1,2", {}, "only one of x_ft and y has a unit"),
        ("id,x,y,sink\na,1,2,maybe", {}, "line 2: sink is 'maybe', neither yes nor no"),
        ("id,x,y,energy_j\na,1,2,-5", {}, "line 2, energy_j: -5.0 is not allowed"),
        ('id,x,y,energy_j\na,1,2,"100,000"', {}, "could mark decimals or thousands"),
        ('id,x,y,energy_j\na,1,2,"1,200 Wh"', {}, "could mark decimals or thousands"),
        (b"id,x,y\n\xc2\xee\xf0\xee\xf2\xe0,1,2", {}, "Save the file as UTF-8"),
        ("id;x;y;energy_j\na;1,5;2;100.000", {}, "could mark decimals or thousands"),
        ("id,x,y,energy_j,energy_wh\na,1,2,3,4", {}, "both give energy_j"),
        ('id,x,y,note\na,1,2,"tall\nb,3,4,pole"', {}, "line 2: a quote is never closed"),
        ("id,x,y\nKüche,1,2\n".encode() + b"M\xfchle,3,4", {}, "line 3: the byte 0xfc"),
        (geojson(UTM, stated=False), {}, "cannot be a latitude"),
        ('{"type":"FeatureCollection","features":[3]}', {}, "not GeoJSON"),
        (kml()[:-9], {}, "not valid XML"),
        ('<gpx version="1.1"><trk/></gpx>', {}, "it holds no points"),
        (xlsx(SHEET)[:-99], {}, "the zip data is damaged"),
        (b"\xd0\xcf\x11\xe0\0\0", {}, "old .xls workbook"),
    ],
    ids=lambda value: "file" if isinstance(value, bytes) else str(value)[:30],
)
def test_a_doubtful_layout_is_refused_with_its_cause(read, content, options, words):
    with pytest.raises(InputError, match=words):
        read(content, **options)


def test_columns_that_are_keys_are_used_and_the_others_named(read):
    layout, said = read(
        "id,x,y,Height (ft),Sink?,Energy (Wh),reserve_j,address,heading,fov,view,idle,sleep\n"
        "a,0,0,10,Yes,,,0013,90°,60,pond,1,\n#1,1,1\nb,3,4,,no,100,2 Wh,,,,,,y\n",
        complete=lambda given: {"idle_w": 1} | given,
        extra={"sleep": bool},
    )
    aim = {"heading_deg": 90, "fov_deg": 60}
    assert layout.given == {
        "a": {"x": 0, "y": 0, "z": 3.048, "sink": True, "address": "0013"} | aim,
        "b": {"x": 3, "y": 4, "sink": False, "energy_j": 360_000, "reserve_j": 7200},
    }
    assert (layout.extra, layout.network.nodes[0].idle_w) == ({"a": {}, "b": {"sleep": True}}, 1)
    assert "these columns are ignored: 'view', 'idle'. Should 'idle' be 'idle_w'?" in said
    assert "line 3: skipped 1 row with # in front" in said


def test_a_new_key_of_a_node_is_a_column_by_itself(read, monkeypatch):
    fields = [("panel_w", float | None, None), ("shaded", bool | None, None)]
    sunny = make_dataclass("Sunny", fields, bases=(Node,), frozen=True, kw_only=True)
    monkeypatch.setattr(node_columns, "Node", sunny)
    monkeypatch.setattr("coordinator.network.layouts.Node", sunny)
    (node,) = read("id,x,y,Panel (mW),shaded\na,0,0,500,TRUE")[0].network.nodes
    assert (node.panel_w, node.shaded) == (0.5, True)


def test_a_formula_with_no_result_is_not_passed_over(read):
    _, said = read(xlsx([["id", "x", "y", "energy_j"], [7.0, 0, 0, "=100*3600"]]))
    assert "formulas with no saved result, as in D2" in said


@pytest.fixture
def drawn(tmp_path):
    def scenario(name, *options):
        layout, output = needs.reference(f"inputs/{name}"), tmp_path / "s.json"
        words = ["scenario", "--layout", layout, "--apps", 1, "-o", output, *options]
        return main([str(word) for word in words]) or load_scenario(output)

    return scenario


@pytest.mark.parametrize(
    ("name", "first", "apart_m"),
    [
        ("gps-header.csv", "gate", 161.74),
        ("cams.geojson", "gate", 17.74),
        ("cams.kml", "gate", 17.74),
        ("utm.csv", "gate", 20.62),
        ("metres-in-header.csv", "gate", 20),
        ("feet.csv", "gate", 24.38),
        ("cams.xlsx", "gate", 25.5),
        ("excel-cp1252.csv", "Mühle", 20),
    ],
)
def test_files_that_people_brought_are_read(drawn, name, first, apart_m):
    one, barn = drawn(name).nodes[:2]
    assert (one.id, barn.id) == (first, "barn")
    assert math.dist(one.position, barn.position) == pytest.approx(apart_m, abs=0.01)


@pytest.mark.parametrize("name", ["gps-qgis-xy.csv", "gps-noheader.csv"])
def test_bare_degrees_are_refused_with_the_way_to_say_so(drawn, name, capsys):
    assert drawn(name) == 2
    said = capsys.readouterr().err
    assert "look like degrees" in said
    assert "call those columns lat and lon" in said


def test_a_scenario_uses_a_layouts_keys_unless_an_option_outranks_them(drawn, capsys):
    keys = [(n.id, n.sink, n.energy_j, n.sensing_range_m) for n in drawn("sink-column.csv").nodes]
    batteries = [(name, False, 100_000, 10) for name in ("barn", "pond", "wood")]
    assert keys == [*batteries[:2], ("gate", True, Node.energy_j, 10), batteries[2]]
    assert not capsys.readouterr().err
    nodes = drawn("sink-column.csv", "--sinks", "barn", "--sensing-range-m", 30, "--fov", 90).nodes
    assert [n.sink for n in nodes] == [True, False, False, False]
    assert {(n.sensing_range_m, n.fov_deg) for n in nodes} == {(30, 90)}
    assert capsys.readouterr().err.count("replaces the layout's own") == 2


def test_links_find_their_nodes_in_any_letter_case(drawn):
    links = drawn(
        "links-case-layout.csv", "--links", needs.reference("inputs/links-case.csv")
    ).links
    assert [link.src for link in links] == ["barn", "gate", "pond", "gate"]
