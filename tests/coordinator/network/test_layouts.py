import pytest

from common.errors import InputError
from coordinator.network.layouts import read_layout
from emulation.cli import main
from emulation.scenarios.scenario import load_scenario
from tests.support import needs

REAL_LAYOUTS = {
    "intel_mote_locs.txt": (54, (21.5, 23, 0)),
    "iotlab_grenoble_m3.csv": (342, (20.1, 26.76, -0.04)),
    "iotlab_saclay_a8.csv": (164, (2.5, 2.5, 2.5)),
    "iotlab_strasbourg_m3.csv": (62, (0, 8, 1.2)),
    "iotlab_toulouse_dwm1001.csv": (42, (-3.962, 7.931, 2.65)),
}


def layout(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "layout.csv"
    path.write_bytes(text.encode(encoding))
    return [(node.id, *node.position) for node in read_layout(path)]


def test_no_real_layout_is_left_out():
    assert {path.name for path in needs.reference("data/layouts").iterdir()} == set(REAL_LAYOUTS)


@pytest.mark.parametrize("name", REAL_LAYOUTS)
def test_a_real_layout_becomes_a_scenario(name, tmp_path):
    source, output = needs.reference(f"data/layouts/{name}"), tmp_path / "s.json"
    sink = read_layout(source)[1].id
    options = ["--sinks", sink, "--max-power-dbm", "-30", "--sensing-range-m", "6", "--apps", "5"]
    assert main(["scenario", "--layout", str(source), "-o", str(output), *options]) == 0
    scenario = load_scenario(output)
    assert (len(scenario.nodes), scenario.nodes[0].position) == REAL_LAYOUTS[name]
    assert [node.id for node in scenario.nodes if node.sink] == [sink]
    assert (scenario.radio.max_power_dbm, scenario.nodes[-1].sensing_range_m) == (-30, 6)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        "id,x,y\n07,1.5,-2\nb,3,4\n",
        "07 1.5 -2\nb\t3   4",
        "07,1.5,-2\nb,3,4\n",
        "ID;X;Y\r\n07;1,5;-2\r\n;;\r\nb;3;4\r\n",
        'Nodes of the east wing\n\n"Y","id","x",room\n"-2","07","1,5",hall\n4,b,3,\n',
        "# surveyed in May\nid\tx\ty\t\n07\t1.5\t\N{MINUS SIGN}2\t\nb\t3e0\t+4\n",
        "sep=;\nid ; x ; y\n07 ; 1.50 ; -2\nb;3;4\n",
    ],
)
def test_a_layout_reads_the_same_however_it_was_saved(tmp_path, text, encoding):
    assert layout(tmp_path, text, encoding) == [("07", 1.5, -2, 0), ("b", 3, 4, 0)]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("id,x,y\n", "there are no nodes"),
        ("id,x,y\na,1,2\na,3,4", "line 3: the id 'a' is taken by line 2"),
        ("", "the file is empty"),
        ("id,x,y\na,1,2\nTotal,1,2", "line 3: 'Total' looks like a spreadsheet's summary"),
        ("x,y,id\n#REF!,1,a", "line 2: x is '#REF!', not a number"),
        ("id,x,y\n#N/A,1,2", "line 2: the id is a spreadsheet's error"),
        ("id,x,y\na,1,NaN", "line 2: y is 'NaN', not a number"),
        ("id,x,y\na,1,1e99", "line 2, y: 1e+99 is not allowed"),
        ("id,x,y,z\na,1,2", "line 2: z is empty"),
        ("id,x,y\na,1,5,2,5", "line 2: 5 values for 3 columns"),
        ("id;x;y\na;1,250;2", "could mark decimals or thousands"),
        ("id;x;y\na;1,5;2.5", "could mark decimals or thousands"),
        ("id,x,y,zz\na,1,2,3", "unknown column 'zz'. Did you mean 'z'?"),
        ("room,x,y\na,1,2", "line 1: there is no id column"),
        ("id,across,up\na,1,2", "no line is a header"),
        ("a 1 two\nb 3 4", "no line is a header"),
    ],
)
def test_a_doubtful_layout_is_refused(tmp_path, text, words):
    with pytest.raises(InputError) as caught:
        layout(tmp_path, text, "cp1252")
    assert str(caught.value).startswith(str(tmp_path / "layout.csv"))
    assert words in str(caught.value)


def test_a_misspelt_sink_gets_a_suggestion(tmp_path, capsys):
    (tmp_path / "l.txt").write_text("door 0 0\nhall 5 5\n")
    assert main(["scenario", "--layout", str(tmp_path / "l.txt"), "--sinks", "dor"]) == 2
    assert "Did you mean 'door'?" in capsys.readouterr().err
