import base64
import json
import re
import signal

import pytest

from common.hosting.sandbox import Sandbox
from coordinator.cli import main
from coordinator.client.trying.usage import Traffic
from tests.support import footage, needs
from tests.support.builders import bundle_of


@pytest.fixture(scope="module")
def video(tmp_path_factory):
    return footage.walk(tmp_path_factory.mktemp("film") / "yard.mp4", seconds=3)


@pytest.fixture
def attempt(tmp_path, video, capsys, monkeypatch):
    monkeypatch.setattr(signal, "signal", lambda *_: None)

    def tried(source, *options, manifest="", status=0):
        if isinstance(source, str):
            bundle_of(tmp_path / "app", source, manifest)
            source = tmp_path / "app"
        code = main(["try", str(source), "--frames", str(video), *map(str, options)])
        out, err = capsys.readouterr()
        assert code == status, err
        return [json.loads(line) for line in out.splitlines()] if "--json" in options else out, err

    return tried


def test_json_is_results_alone_in_the_recordings_time(attempt):
    source = """
def run(frames, task):
    for frame in frames:
        print("at", frame.time_s, "\\x1b[2J")
        yield [frame.time_s, task.point[0], task.settings["k"], frame.width]
"""
    options = ("--fps", 6, "--point", "-3,4", "--point", "5,6", "--set", "k=7", "--json")
    lines, err = attempt(source, *options, manifest="[settings]\nk = 1")
    assert lines == [
        {"t": t, "point": index, "value": [t, x, 7, 160]}
        for t in (0, 1)
        for index, x in enumerate((-3, 5))
    ]
    assert "[point 1] at 1.0 \\x1b[2J\n" in err
    assert re.search(r"rate_bps = \d+.*\nmemory_kb = \d+.*\n$", err)


def test_an_error_shows_its_whole_traceback_after_the_results_before_it(attempt):
    source = "def share(n):\n return 1 / n\ndef run(frames):\n yield 'early'\n yield share(0)"
    out, err = attempt(source, status=1)
    assert '"early"' in out
    assert re.findall(r'File "(.*)", line (\d)', err) == [("app.py", "5"), ("app.py", "2")]
    assert "return 1 / n" in err


@pytest.mark.parametrize("confined", [True, False])
def test_memory_that_is_only_reserved_counts_too(attempt, monkeypatch, confined):
    if not confined:
        monkeypatch.setattr(Sandbox, "fault", lambda _: "missing")
    source = "import mmap\ndef run(frames):\n room = mmap.mmap(-1, 2**28)\n for _ in frames: yield"
    out, err = attempt(source)
    needed_kb = int(re.search(r"memory_kb = (\d+)  # the manifest's 842 is too little", out)[1])
    assert 2**18 - 48 * 1024 < needed_kb < 1.5 * 2**18
    assert confined or "with your own rights" in err


def test_the_rate_clears_a_burst_in_time_and_keeps_up_with_a_stream():
    burst, stream = Traffic(), Traffic()
    burst.add(50, 10_000)
    for second in range(100):
        stream.add(second, 10_000)
    assert 16_000 < burst.rate_bps(100) < 20_000
    assert 80_000 < stream.rate_bps(100) < 100_000


def test_the_reference_counter_shows_its_prints(attempt):
    out, err = attempt(needs.reference("inputs/app-count"))
    assert ("frame 3\n" in err, '"frames":3' in out) == (True, True)


def test_the_reference_mixed_result_is_one_line(attempt, tmp_path):
    lines, _ = attempt(needs.reference("inputs/app-mixed"), "--json", "--save", tmp_path / "out")
    assert (lines[0]["value"], lines[0]["media_type"]) == ({"count": 2}, "image/jpeg")
    saved = [path.read_bytes() for path in (tmp_path / "out").iterdir()]
    assert saved == [base64.b64decode(line["base64"]) for line in lines]


def test_a_task_that_locates_things_needs_marks_and_is_told_of_an_unseen_point(attempt, tmp_path):
    source = "def run(frames, task):\n for _ in frames: yield task.to_picture(*task.point)"
    assert "Give --marks" in attempt(source, status=2)[1]
    marks = footage.write_marks(tmp_path / "marks.csv")
    lines, err = attempt(source, "--marks", marks, "--point", "1,8", "--point", "90,8", "--json")
    assert lines[0]["value"] == pytest.approx(footage.pixel(1, 8, size=(160, 120)), abs=0.2)
    assert "point 1 is outside the picture" in err
    assert "point 0 is" not in err
