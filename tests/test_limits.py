import gzip
import io
import json
import os
import threading
import zipfile
from pathlib import Path

import openpyxl
import pytest

from common import files, limits
from common.errors import InputError
from emulation.cli import main
from tests.support.capped import under_a_cap

SINK = {"id": "s", "x": 0, "y": 0, "sink": True}
K7 = "datetime,src,dst,channel,mean_rssi,pdr\n"
LAUGHS = '<!DOCTYPE a [<!ENTITY e0 "ha">{}]>'.format(
    "".join(f'<!ENTITY e{n} "{f"&e{n - 1};" * 10}">' for n in range(1, 11))
)
SHEET = "xl/worksheets/sheet1.xml"


def scenario(**keys):
    return json.dumps({"nodes": [SINK]} | keys)


def rows(header, row, count):
    return header + "\n" + "".join(row.format(n, n + 1) + "\n" for n in range(count))


def zipped(members, method=zipfile.ZIP_DEFLATED):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", method, compresslevel=1) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return content.getvalue()


def workbook(sheet_data, prologue=""):
    openpyxl.Workbook().save(content := io.BytesIO())
    with zipfile.ZipFile(content) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    space = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
    sheet = f'{prologue}<worksheet xmlns="{space}"><sheetData>{sheet_data}</sheetData></worksheet>'
    return zipped(members | {SHEET: sheet})


def inline(*texts):
    return "<row>{}</row>".format(
        "".join(f'<c t="inlineStr"><is><t>{text}</t></is></c>' for text in texts)
    )


def points(count, properties=dict):
    place = {"type": "Point", "coordinates": [4, 52]}
    features = [
        {"type": "Feature", "id": n, "geometry": place, "properties": properties()}
        for n in range(count)
    ]
    return json.dumps({"type": "FeatureCollection", "features": features})


def long_lived(count):
    return [
        {"id": f"a{n}", "arrival_s": n, "points": [[0, 0]], "lifetime_s": 1e6} for n in range(count)
    ]


LAYOUT, LINKS, RUN = ("scenario", "--layout"), ("scenario", "--links"), ("run",)
FILES = {
    "nodes": (RUN, lambda: scenario(nodes=[SINK] * 100_000), "100,000 nodes are over the limit"),
    "apps": (RUN, lambda: scenario(apps=[{}] * 100_001), "100,001 apps are over the limit"),
    "faults": (RUN, lambda: scenario(faults=[{}] * 100_001), "100,001 faults are over"),
    "links": (RUN, lambda: scenario(links=[{}] * 500_001), "500,001 links are over"),
    "JSON lists": (RUN, lambda: '{"a": [' + "[]," * 20_000_000, "lists and tables are over"),
    "JSON values": (RUN, lambda: '{"a": [' + "1.5," * 15_000_000, "values are over"),
    "JSON depth": (RUN, lambda: '{"a":' + "[" * 500_000, "nesting of ordinary size"),
    "TOML size": (RUN, lambda: "[[nodes]]\n" * 900_000, "larger than the limit of 8 MB"),
    "TOML key": (RUN, lambda: "a" + ".a" * 100_000 + " = 1", "nested too deeply"),
    "rows": (LAYOUT, lambda: rows("id,x,y", "{},0,0", 5001), "more rows than the limit of 5,000"),
    "empty rows": (LAYOUT, lambda: "id,x,y" + "\n" * 60_000_000, "more rows than the limit"),
    "line": (LAYOUT, lambda: "id,x,y\n" + "ab," * 20_000_000, "longer than the limit of 100,000"),
    "columns": (LAYOUT, lambda: "id,x,y" + ",c" * 300, "303 columns are over the limit of 256"),
    "in range": (LAYOUT, lambda: rows("id,x,y", "{},0,0", 5000), "more links are in range than"),
    "features": (LAYOUT, lambda: points(5001), "more rows than the limit of 5,000"),
    "properties": (LAYOUT, lambda: points(1, lambda: dict.fromkeys(range(999))), "properties are"),
    "XML entities": (LAYOUT, lambda: f"{LAUGHS}<kml>&e10;</kml>", "declares entities"),
    "XML size": (LAYOUT, lambda: "<gpx>" + " " * 17_000_000, "larger than the limit of 16 MB"),
    "XML elements": (LAYOUT, lambda: "<kml>" + "<a/>" * 3_000_000, "XML elements are over"),
    "KMZ": (LAYOUT, lambda: zipped({"doc.kml": bytes(70_000_000)}), "unpacked, it is larger"),
    "zip members": (LAYOUT, lambda: zipped(dict.fromkeys(map(str, range(1001)), "")), "files in a"),
    "zip method": (LAYOUT, lambda: zipped({"a.kml": "a"}, zipfile.ZIP_BZIP2), "an unusual way"),
    "xlsx entities": (LAYOUT, lambda: workbook(inline("&e10;"), LAUGHS), "declares entities"),
    "xlsx cells": (LAYOUT, lambda: workbook("<c/>" * 2_000_000), "XML elements are over"),
    "xlsx far row": (LAYOUT, lambda: workbook('<row r="999999999999"/>'), "far beyond its table"),
    "xlsx rows": (LAYOUT, lambda: workbook(inline("id", "x", "y") * 5002), "more rows than"),
    "gzip": (LINKS, lambda: gzip.compress(bytes(10**7)) * 300, "larger than the limit of 256 MB"),
    "link rows": (LINKS, lambda: "src,dst,pdr\n" + "a,b,1\n" * 500_001, "the limit of 500,000"),
    "trace rows": (LINKS, lambda: K7 + "1,2\n" * 4_100_000, "the limit of 4,000,000"),
    "named nodes": (LINKS, lambda: rows("src,dst,pdr", "{},{},1", 6000), "5,001 nodes are over"),
    "unplaced": (LINKS, lambda: rows("src,dst,pdr", "{},{},1", 4000), "nodes with no position"),
    "bound": (("bound",), lambda: scenario(apps=long_lived(6000)), "one table of the bound"),
}


@pytest.mark.parametrize("kind", FILES)
def test_a_file_over_a_limit_is_refused(kind, tmp_path):
    command, make, words = FILES[kind]
    content = make()
    (path := tmp_path / "input").write_bytes(content.encode() if type(content) is str else content)
    status, said = under_a_cap(main, *command, path)
    path.unlink()
    assert (status, words in said, str(path) in said) == (2, True, True), said


MANY = ",".join(map(str, range(1, 1001)))


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ("run /dev/zero", "larger than the limit of 64 MB"),
        ("scenario --layout /dev/zero", "larger than the limit of 64 MB"),
        ("scenario --links /dev/zero", "larger than the limit of 256 MB"),
        ("scenario --nodes 5001", "Give 1 to 5000"),
        ("scenario --apps 1000000000", "the limit of 100,000"),
        ("sweep --apps 1000000000", "the limit of 100,000"),
        ("sweep --workers 100000", "the limit of 1,024"),
        ("sweep --seeds 1-99999,100000-199999", "more seeds than the limit"),
        ("sweep --seeds 1-99999", "runs are over the limit"),
        ("sweep --loads MANY --move-costs MANY --activation-costs MANY", "runs are over the limit"),
        ("sweep --seeds 1-1000 --nodes 5000", "nodes and applications in all are over"),
        ("figures --instances 1000000000", "the limit of 100,000"),
    ],
)
def test_an_option_over_a_limit_is_refused(words, complaint, tmp_path):
    output = () if words.startswith("run") else ("-o", tmp_path / "out")
    status, said = under_a_cap(main, *words.replace("MANY", MANY).split(), *output)
    assert (status, complaint in said, list(tmp_path.iterdir())) == (2, True, []), said


def test_a_trace_with_too_many_readings_is_refused(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(limits, "TRACE_READINGS", 2)
    (path := tmp_path / "a.k7").write_text(K7 + "2020-01-01,a,b,26,-70,1\n" * 3)
    assert main([*LINKS, str(path)]) == 2
    assert "3 readings on one channel are over the limit of 2" in capsys.readouterr().err


@pytest.mark.parametrize(("times", "status"), [(1, 0), (10**6, 2)])
def test_a_pipe_is_read_up_to_the_limit(tmp_path, times, status):
    os.mkfifo(pipe := tmp_path / "pipe")

    def feed():
        with pytest.raises(BrokenPipeError) if status else io.BytesIO(), pipe.open("wb", 0) as end:
            for _ in range(times):
                end.write(b"a 0 0\n" + b" " * 50_000)

    (writer := threading.Thread(target=feed, daemon=True)).start()
    assert under_a_cap(main, *LAYOUT, pipe, "-o", tmp_path / "s.json")[0] == status
    writer.join()


def test_a_pipe_that_nobody_writes_to_is_not_waited_for(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "_WAIT_FOR_WRITER_S", 0.01)
    os.mkfifo(pipe := tmp_path / "pipe")
    with pytest.raises(InputError, match="the file is empty"):
        files.read_document(pipe)


def test_the_manual_states_every_limit():
    page = (Path(__file__).parents[1] / "docs/reference/limits.md").read_text()
    for name, value in vars(limits).items():
        if name.isupper() and name != "MB":
            assert (f"{value // limits.MB} MB" if "BYTES" in name else f"{value:,}") in page, name
