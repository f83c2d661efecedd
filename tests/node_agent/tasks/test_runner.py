import io
import json
import queue
import time
import zipfile

import psutil
import pytest
from PIL import Image

from common import bundles
from common.hosting.sandbox import unconfined
from node_agent.core.events import Advanced, Exited
from node_agent.drivers.cameras.capture import Capture
from node_agent.drivers.cameras.synthetic import SyntheticCamera
from node_agent.tasks.cache import DiskCache
from node_agent.tasks.runner import ProcessRunner
from tests.support.builders import KEY, TRUSTED, bundle_of, example, task
from tests.support.commands import all_gone
from tests.support.stuck import unkillable
from tests.support.waiting import PATIENCE_S, until


class Board:
    def __init__(self, folder, launcher=unconfined, camera=None):
        self.folder = folder
        self.cache = DiskCache(folder / "cache", TRUSTED)
        self.capture = Capture(camera or SyntheticCamera(), time.monotonic)
        self.capture.switch_on(lambda _: None)
        self.launcher = launcher
        self.runners = []

    def start(self, bundle, hang_s=PATIENCE_S, **fields):
        """A function that gives the task's next event."""
        if isinstance(bundle, str):
            bundle = bundle_of(self.folder / "source", bundle)
        self.cache.put(bundles.digest_of(bundle), bundle, frozenset())
        self.runners.append(ProcessRunner(self.capture, self.cache.path, self.launcher, hang_s))
        events = queue.Queue()
        self.runners[-1].start(0, task(bundle, **fields), events.put)

        def next_event(*, advances=False):
            while isinstance(event := events.get(timeout=PATIENCE_S), Advanced) and not advances:
                pass
            return event

        return next_event

    def close(self):
        for runner in self.runners:
            runner.close()
        self.capture.close()


@pytest.fixture
def board(tmp_path):
    made = Board(tmp_path)
    yield made
    made.close()


def test_motion_finds_the_figure(board):
    event = board.start(example("motion"))()
    left, top, right, bottom = json.loads(event.data)["box"]
    assert event.is_json
    assert 0 <= left <= right <= left + 40
    assert 28 <= top < bottom <= 70


def test_thumbnails_are_real_pictures(board):
    picture = Image.open(io.BytesIO(board.start(example("thumbnails"))().data))
    assert (picture.format, picture.size) == ("PNG", (64, 48))
    assert picture.convert("L").getextrema()[1] == 255, "the bright figure should be in it"


@pytest.mark.parametrize(("foreign", "ran"), [(False, "bytecode"), (True, "source")])
def test_bytecode_runs_where_it_can_and_source_elsewhere(board, tmp_path, foreign, ran):
    packed = zipfile.ZipFile(io.BytesIO(bundle_of(tmp_path / "a", "def run(_): yield 'bytecode'")))
    bytecode, archive = packed.read("app.pyc"), io.BytesIO()
    with zipfile.ZipFile(archive, "w") as mixed:
        mixed.writestr("app.py", "def run(_): yield 'source'")
        mixed.writestr("app.pyc", b"\x61\x0d" + bytecode[2:] if foreign else bytecode)
    assert json.loads(board.start(bundles.seal(archive.getvalue(), KEY))().data) == ran


def test_printing_does_not_disturb_results(board):
    source = "def run(frames):\n for frame in frames:\n  print('x' * 10**6); yield frame.width"
    next_event = board.start(source)
    assert [next_event().data, next_event().data] == [b"160", b"160"]


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("yield 1 / 0", "ZeroDivisionError (app.py line 2): division by zero"),
        ("yield object()", "not JSON serializable"),
        ("yield float('nan')", "ValueError"),
        ("yield 1", "returned before"),
        ("import os; yield os._exit(3)", "status 3"),
        ("yield bytes(10**6)", "1,000,000 bytes is over the limit"),
        ("yield from iter(int, 1)", "over 32 results for one frame"),
        ("import time; next(frames); yield time.sleep(999)", "it hung"),
    ],
)
def test_a_faulty_application_is_stopped_and_explained(board, body, words):
    next_event = board.start(f"def run(frames):\n {body}", 1 if "hung" in words else PATIENCE_S)
    while not isinstance(event := next_event(), Exited):
        pass
    assert words in event.fault


def test_stopping_a_task_ends_its_process(board):
    before = set(psutil.Process().children(recursive=True))
    board.start("def run(frames):\n yield 1\n while True: pass")()
    started = set(psutil.Process().children(recursive=True)) - before
    assert started
    board.runners[0].stop(0)
    until(lambda: all_gone(started), "the task's process to end")


def test_a_result_has_the_time_of_its_frame(board):
    source = "import time\ndef run(frames):\n for f in frames: time.sleep(0.3); yield f.time_s"
    next_event = board.start(source)
    first, second = next_event(), next_event()
    assert time.monotonic() - second.taken_s >= 0.3
    assert json.loads(first.data) == 0
    assert json.loads(second.data) == pytest.approx(second.taken_s - first.taken_s)


def test_a_hung_task_that_cannot_be_killed_is_reported_all_the_same(board):
    with unkillable():
        assert "it hung" in board.start("import time\ndef run(_): yield time.sleep(99)", 1)().fault
