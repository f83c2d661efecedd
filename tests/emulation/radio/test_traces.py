import gzip
import json

import pytest

from common.errors import InputError
from common.warning import collected
from emulation.cli import main
from emulation.radio.traces import read_trace
from emulation.scenarios.scenario import load_scenario
from tests.support import needs

K7 = """{"location": "yard", "channels": [11, 26]}
datetime,src,dst,channel,mean_rssi,pdr,tx_count
2020-01-01 00:00:00,0,1,11,-60,0.5,100
2020-01-01T00:10:00.0,1,0,26,-81.5,0.25,100
2020-01-01T00:01:00.0,1,0,26,-70,1.0,100
2020-01-01T00:02:00.0,0,1,,,0.9,100
2020-01-01T00:03:00.0,,,26,-70,1.0,100
"""


def written(tmp_path, text=K7):
    path = tmp_path / "yard.k7.gz"
    path.write_bytes(gzip.compress(text.encode()))
    return path


def test_a_trace_gives_first_readings_and_later_changes(tmp_path):
    trace = read_trace(written(tmp_path), ["n0", "n1"])
    first = [(link.src, link.dst, link.pdr, link.rssi_dbm) for link in trace.first]
    assert first == [("n1", "n0", 1, -70), ("n0", "n1", 0.9, None)]
    assert [(t_s, link.pdr) for t_s, link in trace.changes] == [(600, 0.25)]
    assert read_trace(written(tmp_path), None, channel=11).first[0].pdr == 0.5


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("2020-01-01 00:00:00", "01/02/2020", "line 3: '01/02/2020' is not a date"),
        ("0.25", "25", "line 4, pdr: 25.0 is not allowed here. Give a share from 0 to 1"),
        (",11,-60", ",x,-60", "line 3: the channel 'x' is not a number"),
        (",pdr,", ",prr,", "there are no readings"),
    ],
)
def test_a_faulty_trace_is_refused_with_its_line(tmp_path, old, new, words):
    with pytest.raises(InputError, match=r"yard\.k7\.gz") as caught:
        read_trace(written(tmp_path, K7.replace(old, new)), None)
    assert words in str(caught.value)


def test_an_unmeasured_channel_and_a_cut_file_are_refused(tmp_path):
    path = written(tmp_path)
    with pytest.raises(InputError, match="one of 11, 26"):
        read_trace(path, None, channel=12)
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(InputError, match="gzip data is damaged"):
        read_trace(path, None)


def test_a_real_trace_without_positions_makes_a_scenario_that_plays(tmp_path, capsys):
    k7, path = str(needs.reference("data/k7/grenoble_6tisch.k7.gz")), tmp_path / "k7.json"
    options = ["--links", k7, "--apps", "2", "--sensing-range-m", "15", "-o", str(path)]
    assert main(["scenario", *options]) == 0
    scenario = load_scenario(path)
    assert (len(scenario.nodes), len(scenario.links)) == (50, 386)
    options = ["--radio", "packet", "--air-links", k7, "--window", "2", "--json"]
    assert main(["run", str(path), *options]) == 0
    summary = json.loads(capsys.readouterr().out)
    assert summary["completed"] == 2
    assert summary["transmissions"] > summary["frames"] / 2
    assert summary["delivery_ratio"] > 0.9


def test_rows_that_give_no_link_are_skipped_and_counted(tmp_path):
    with collected() as said:
        trace = read_trace(written(tmp_path, K7 + "2020-01-01T00:04:00,1,1,26,0,1,100\n" * 2), None)
    assert trace == read_trace(written(tmp_path), None)
    assert [line.partition("skipped ")[2] for line in said] == [
        "1 row lacking a src, a dst or a pdr. The first is line 7.",
        "2 rows linking a node to itself. The first is line 8.",
    ]
