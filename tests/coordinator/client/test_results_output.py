import argparse
import csv
import io
import json
import time

import pytest

from coordinator.client.results_csv import CsvTable
from coordinator.client.results_live import Sequences
from coordinator.client.results_moments import moment
from coordinator.client.results_output import Output, Wishes
from coordinator.client.results_text import tell_result
from tests.support.archive import PNG, T0, result


def parsed(*args, **fields):
    return json.loads(result(*args, **fields)[1])


def rows(text):
    assert text.startswith("\ufefftime,")
    return list(csv.DictReader(io.StringIO(text[1:], newline="")))


@pytest.mark.parametrize(
    ("value", "cell"),
    [
        *((text, f"'{text}") for text in ("=1+1", " @SUM(A1)", "-2+3", "+a", "'quoted", "#N/A")),
        *((text, f"'{text}") for text in ("007", "1e5", "3/4", "12:30", "MAR1", "2 May", "true")),
        ("\t=1", "\\t=1"),
        ("a;=1", "a;'=1"),
        ("a\r\n=1", "a\n'=1"),
        ('fox, "red" ü', 'fox, "red" ü'),
        ("3 deer", "3 deer"),
        (-2.5, "-2.5"),
        (10**18, f"'{10**18}"),
        (True, "TRUE"),
        ([1, "a"], '[1, "a"]'),
    ],
)
def test_text_stays_text_and_numbers_stay_numbers(value, cell):
    table = CsvTable(["v"])
    assert rows(table.header() + table.row(parsed(0, T0, value={"v": value})))[0]["v"] == cell


def test_every_value_is_in_the_table(capsys):
    output = Output(Wishes("csv"))
    first = {"time": 1, "a": {"b": 2}, "a.b": 3, "=x": 4}
    sequences = Sequences()
    for each in (parsed(0, T0 + 0.25, value=first), parsed(3, T0 + 1, value={"late": 5})):
        output.show(sequences.entries_for(each))
    out, err = capsys.readouterr()
    one, two = rows(out)
    assert one["time"] == "2027-01-15T08:00:00.250Z"
    assert [one[key] for key in ("value.time", "a.b", "a\\.b", "'=x")] == list("1234")
    assert (json.loads(two["other"]), two["missing_before"]) == ({"late": 5}, "2")
    assert "in the column `other`" in err
    assert "missing 2 results of a point 0 from h (#1 to #2)" in err


def test_a_picture_with_a_value_is_saved_once_under_its_time(tmp_path, capsys):
    both = parsed(7, T0, app="../a", picture=PNG)
    Output(Wishes("csv", save_in=tmp_path)).show([both, both])
    stem = "..%2Fa-0-20270115T080000.000Z-h-7"
    saved = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    assert saved == {f"{stem}.png": PNG, f"{stem}.json": b'{"n": 7}'}
    assert rows(capsys.readouterr().out)[0]["picture"] == f"{stem}.png"
    assert tell_result(both).endswith(': {"n": 7} and image/png, 8 bytes')


def test_a_line_says_how_sure_its_time_is_and_holds_nothing_for_a_terminal():
    waited = parsed(0, 3725, dated_on_arrival=True, earliest_t=5, value="\x1b[2J\x9b")
    line = tell_result(waited, scenario_time=True)
    assert "at +1:02:05 (on arrival, and may have waited since +0:00:05): " in line
    assert line.isprintable()


@pytest.mark.parametrize(
    ("t", "shown"), [(T0, [5, "gap", 8, 6, 0, 9]), (None, [5, "gap", 8, 6, 8, 0, "gap", 9])]
)
def test_only_a_sure_repeat_is_left_out_of_live_results(t, shown):
    sequences = Sequences()
    found = [each for seq in (5, 8, 6, 8, 0, 9) for each in sequences.entries_for(parsed(seq, t))]
    assert [each.get("event") or each["seq"] for each in found] == shown


def test_moments(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "XXX-2")
        time.tzset()
        written = ("2027-01-15T08:00Z", "2027-01-15 10:00", "2027-01-15t09:00:00+01:00")
        found = [moment(each).at(0) for each in written], moment("2027-01-15").at(0)
    time.tzset()
    assert found == ([T0] * 3, T0 - 36_000)
    assert [moment(each).at(9000) for each in ("Start", "2h", "1 hour ago")] == [None, 1800, 5400]
    for ambiguous in ("01/02/2027", "2027", "2027-13-01", "25:00", "-2h", ""):
        with pytest.raises(argparse.ArgumentTypeError, match="year first"):
            moment(ambiguous)
