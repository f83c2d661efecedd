"""What `run(frames, task)` is given, in the sandbox, with each bundle as the packer makes it."""

import io
import json
import subprocess
import sys
import zipfile

import pytest
from PIL import Image

from common import bundles
from common.hosting.sandbox import Sandbox, unconfined
from coordinator.client import packing
from coordinator.requests.manifest import manifest_in
from node_agent.core.events import Advanced, Exited
from node_agent.tasks.abilities import find_abilities
from tests.node_agent.drivers.cameras.test_v4l2 import Rig
from tests.node_agent.tasks.test_runner import Board
from tests.support import footage, needs
from tests.support.builders import KEY, bundle_of


@pytest.fixture(scope="module")
def sandbox():
    needs.program("bwrap", "bubblewrap")
    made = Sandbox()
    return pytest.skip(fault) if (fault := made.fault()) else made


@pytest.fixture
def board(tmp_path, sandbox):
    made = Board(tmp_path, sandbox)
    yield made
    made.close()


def start(board, source, manifest="", **fields):
    bundle = (
        source if isinstance(source, bytes) else bundle_of(board.folder / "a", source, manifest)
    )
    declared = manifest_in(bundle)
    return board.start(
        bundle,
        needs=declared.needs or (),
        colour=declared.colour,
        picture_size=declared.picture_size,
        state_bytes=declared.state_bytes or 0,
        **fields,
    )


def value(next_event):
    event = next_event()
    assert not isinstance(event, Exited), event.fault
    return json.loads(event.data)


def fault(next_event):
    while not isinstance(event := next_event(), Exited):
        pass
    return event.fault


def test_two_tasks_on_one_camera_each_know_their_point_and_its_pixel(board):
    source = """
def run(frames, task):
    pixel = task.to_picture(*task.point)
    nowhere = task.to_picture(0, -30), task.to_ground(0, -99)
    yield [task.point, pixel, task.to_ground(*pixel), *nowhere]
"""
    for point in ((3, 9), (-3, 9)):
        own, pixel, ground, behind, sky = value(
            start(board, source, position=point, view=footage.VIEW)
        )
        assert own == list(point)
        assert pixel == pytest.approx(footage.pixel(*point, size=(160, 120)))
        assert (ground, behind, sky) == (pytest.approx(point), None, None)
    assert "not calibrated" in fault(start(board, source, position=(3, 9)))


def test_settings_files_and_packages_reach_the_task(board):
    folder = board.folder / "a"
    for name, text in {
        "common/__init__.py": "from .deep.maths import twice",
        "common/deep/maths.py": "def twice(n): return 2 * n",
        "plain/words.py": "WORD = 'hi'",
        "data/zöne.json": "[1]",
    }.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    source = """
import common, plain.words
def run(frames, task):
    yield [task.settings, task.read("data/zöne.json").decode(), common.twice(2), plain.words.WORD]
    task.read("app.py")
"""
    manifest = 'files = ["data"]\n[settings]\na = 1\nb = "x"'
    next_event = start(board, source, manifest, settings='{"a": 5}')
    assert value(next_event) == [{"a": 5, "b": "x"}, "[1]", 4, "hi"]
    assert "List it under files" in fault(next_event)


def test_state_comes_with_the_task_and_is_reported_when_it_changes(board):
    source = """
def run(frames, task):
    next(frames)
    task.state["n"] += 1
    yield "counted"
    yield "again"
    task.state = {}
    for _ in frames: pass
"""
    next_event = start(board, source, state='{"n": 41}')
    assert [next_event().state, next_event().state] == ['{"n":42}', None]
    assert [next_event(advances=True) for _ in range(2)] == [Advanced(0, "{}"), Advanced(0)]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("task.state['a'] = 'x' * 505", "513 bytes as JSON, over the limit of 512"),
        ("task.state['a'] = {1, 2}", "task.state is not JSON (Object of type set"),
        ("task.state['a'] = float('nan')", "task.state is not JSON"),
        ("task.state['a'] = [{1: 2}]", "has the key 1"),
        ("task.state = []", "must be a dict"),
        ("yield {'a': b'1', 'b': b'2'}", "one picture at a time"),
        ("yield {'a': 'x' * 20_000, 'b': bytes(20_000)}", "40,008 bytes is over the limit"),
        ("yield frame.jpeg((500, 0, 600, 9))", "holds no pixel of this frame of 160 by 120"),
    ],
)
def test_misuse_is_a_clear_fault(board, line, words):
    source = f"def run(frames, task):\n for frame in frames:\n  {line}\n yield"
    assert words in fault(start(board, source))


def test_numpy_and_a_jpeg_share_one_result(board):
    source = """
import numpy as np
def run(frames):
    frame = next(frames)
    rgb = np.frombuffer(frame.pixels, np.uint8).reshape(frame.height, frame.width, frame.channels)
    product = np.ones((200, 200), np.float32) @ np.ones((200, 200), np.float32)
    yield {"shape": np.array(rgb.shape), "lit": rgb.any(), "n": product[0, 0], "max": rgb.max(),
           "picture": frame.jpeg((-5, 10.5, 30, 30))}
"""
    event = start(board, source, 'needs = ["numpy"]\ncolour = true\npicture_size = [80, 60]')()
    assert json.loads(event.data) == {"shape": [60, 80, 3], "lit": True, "n": 200, "max": 240}
    image = Image.open(io.BytesIO(event.picture))
    assert (image.format, image.mode, image.size) == ("JPEG", "RGB", (30, 20))


def test_a_task_sees_only_the_libraries_that_it_declares(board):
    source = """
from importlib.util import find_spec
def run(frames): yield [name for name in ("numpy", "PIL", "scipy", "common") if find_spec(name)]
"""
    assert value(start(board, source)) == []
    assert value(start(board, source, 'needs = ["Pillow"]')) == ["PIL"]


def test_a_second_parameter_that_is_not_for_a_task_keeps_its_default(board):
    assert value(start(board, "def run(frames, level=30): yield level", "colour = true")) == 30


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("def run(frames, task='mine'): yield 1 / (task != 'mine')", "ZeroDivisionError"),
        ("def run(frames): return {'count': 2}", "run must yield its results"),
    ],
)
def test_a_bundle_from_before_there_were_tasks(board, source, words):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as old:
        old.writestr("manifest.json", '{"name": "old"}')
        old.writestr("app.py", source)
    assert words in fault(start(board, bundles.seal(archive.getvalue(), KEY)))


def test_an_mjpeg_camera_without_huffman_tables_serves_old_tasks_and_new(tmp_path, sandbox):
    rig = Rig(tmp_path)
    rig.plug(format="MJPG", width=320, height=240, fault="torn frames", pause_s=0.02)
    (tmp_path / "frame.jpg").write_bytes(footage.mjpeg(footage.scene(0)))
    board = Board(tmp_path, sandbox, rig.camera())
    source = "def run(frames):\n for f in frames: yield [f.width, *f.pixels[-3:]]"
    try:
        grey = start(board, source)
        assert [value(grey) for _ in range(8)] == [pytest.approx([160, 136, 136, 136], abs=2)] * 8
        colour = start(board, source, "colour = true\npicture_size = [320, 240]")
        assert value(colour) == pytest.approx([320, *footage.LAWN], abs=3)
    finally:
        board.close()


@pytest.mark.parametrize(
    ("name", "addition", "expected"),
    [
        ("subpkg", "", float),
        ("np", 'needs = ["numpy"]', dict),
        ("jpeg", 'needs = ["pillow"]', bytes),
        ("mixed", "", dict),
    ],
)
def test_reference_applications_run(board, name, addition, expected):
    given, folder = needs.reference(f"inputs/app-{name}"), board.folder / name
    for path in (each for each in given.rglob("*") if each.is_file()):
        (copy := folder / path.relative_to(given)).parent.mkdir(parents=True, exist_ok=True)
        copy.write_text(path.read_text() + (addition if path.suffix == ".toml" else ""))
    event = start(board, packing.pack(folder, KEY))()
    assert isinstance(json.loads(event.data) if event.is_json else event.data, expected)
    assert (event.picture == b"\xff\xd8\xff") == (name == "mixed")


def test_abilities_are_tried_once_and_remembered(tmp_path, sandbox, monkeypatch):
    memo = tmp_path / "libraries"
    assert find_abilities(sandbox, memo) == {"task-api", "numpy", "pillow"}
    monkeypatch.setattr(Sandbox, "trial", None)
    assert find_abilities(sandbox, memo) == {"task-api", "numpy", "pillow"}


def test_a_library_that_is_there_but_broken_is_no_ability(tmp_path, monkeypatch, caplog):
    (tmp_path / "numpy").mkdir()
    (tmp_path / "numpy/__init__.py").write_text("raise ImportError('no libblas.so.3')")
    monkeypatch.syspath_prepend(tmp_path)
    assert find_abilities(unconfined, tmp_path / "memo") == {"task-api", "pillow"}
    assert "no libblas.so.3" in caplog.text
    assert not (tmp_path / "memo").exists()


def test_the_agents_own_process_loads_no_library_for_any_of_this():
    code = """
import sys, node_agent.cli, node_agent.drivers.cameras.v4l2, node_agent.drivers.cameras.recording
from node_agent.assembly import find_abilities, unconfined
print(len(find_abilities(unconfined)), {"numpy", "PIL", "av"} & sys.modules.keys())
"""
    said = subprocess.check_output([sys.executable, "-c", code], cwd=needs.ROOT, text=True)
    assert said == "3 set()\n"
