import io
import queue
import threading
import time
from contextlib import closing

import pytest
from PIL import Image

from node_agent.core.events import CameraState
from node_agent.drivers import registry
from node_agent.drivers.cameras import capture as module
from node_agent.drivers.cameras.capture import CameraDriver, Capture
from node_agent.hardware import Picture
from node_agent.tasks import snapshots
from tests.support import footage
from tests.support.waiting import PATIENCE_S


class Scripted(CameraDriver):
    """Gives a frame that is two seconds old, and then does as it is told."""

    patience_s = 0.3

    def __init__(self, then):
        self.then = then

    def pictures(self, _stop):
        yield Picture(1, 1, b"\0", taken_s=time.monotonic() - 2)
        self.then()


def switched_on(capture):
    events = queue.Queue()
    capture.switch_on(events.put)
    return lambda: events.get(timeout=PATIENCE_S)


@pytest.mark.parametrize(
    ("then", "words"), [(int, "stopped giving frames"), (lambda: 1 / 0, "ZeroDivisionError")]
)
def test_a_driver_that_ends_in_any_way_is_a_fault(then, words):
    driver = Scripted(then)
    driver.patience_s = PATIENCE_S
    with closing(Capture(driver)) as capture:
        next_event = switched_on(capture)
        assert next_event() == CameraState()
        assert words in next_event().fault


def test_a_driver_that_never_returns_is_a_fault_at_every_try_until_it_does(monkeypatch):
    monkeypatch.setattr(module, "POWER_DOWN_S", 0.2)
    freed = threading.Event()
    with closing(Capture(Scripted(freed.wait))) as capture:
        next_event = switched_on(capture)
        while not (fault := next_event().fault):
            pass
        assert "gave no frame" in fault
        capture.switch_off()
        assert capture.latest(None, 0) is None
        assert "is stuck" in switched_on(capture)().fault
        capture.switch_off()
        freed.set()
        time.sleep(0.2)
        assert switched_on(capture)() == CameraState()


def test_a_frame_is_dated_on_the_agents_clock_by_when_it_was_taken():
    freed = threading.Event()
    driver = Scripted(freed.wait)
    driver.patience_s = PATIENCE_S
    with closing(Capture(driver, lambda: 100)) as capture:
        switched_on(capture)
        picture = capture.latest(None, PATIENCE_S)
        freed.set()
    assert picture.taken_s == pytest.approx(98, abs=0.5)


def test_a_snapshot_of_a_camera_without_frames_is_a_fault(monkeypatch):
    monkeypatch.setattr(snapshots, "WAIT_S", 0.01)
    answers = queue.Queue()
    snapshots.photograph(Capture(Scripted(int)), answers.put)
    assert "gave no frame" in answers.get(timeout=PATIENCE_S).fault


def recording(path, **settings):
    return registry.build("camera", {"driver": "recording", "path": str(path)} | settings)


def test_a_recording_is_played_at_its_pace_again_and_again(tmp_path):
    video = footage.write_video(tmp_path / "a.mp4", [footage.scene(x) for x in (-3, 0, 3)])
    camera = recording(video, recorded_frames_per_s=20, frames_per_s=20)
    with closing(camera.pictures(threading.Event())) as pictures:
        played = [(next(pictures), time.monotonic()) for _ in range(7)]
    first = played[0][0]
    assert (first[:2], first.usual_size) == ((320, 240), (160, 120))
    assert [each.taken_s - first.taken_s for each, _ in played] == pytest.approx(
        [step / 20 for step in range(7)], abs=1e-6
    )
    assert all(given_s >= each.taken_s for each, given_s in played)
    assert [each.pixels == first.pixels for each, _ in played] == [1, 0, 0, 1, 0, 0, 1]


def test_a_recording_that_has_ended_or_cannot_be_read_is_a_fault(tmp_path):
    footage.scene(0).save(tmp_path / "1.png")
    once = recording(tmp_path, repeat=False)
    with pytest.raises(OSError, match="has ended"):
        list(once.pictures(threading.Event()))
    with pytest.raises(OSError, match=r"absent\.mp4: there is no such file"):
        snapshots.describe_camera(recording(tmp_path / "absent.mp4"))


def test_a_snapshot_has_the_cameras_own_size_and_its_colours(tmp_path):
    footage.scene(0).save(tmp_path / "1.png")
    answers = queue.Queue()
    with closing(Capture(recording(tmp_path))) as capture:
        switched_on(capture)
        snapshots.photograph(capture, answers.put)
        image = Image.open(io.BytesIO(answers.get(timeout=PATIENCE_S).data))
    assert image.size == footage.SIZE
    assert image.getpixel((5, 5)) == pytest.approx(footage.LAWN, abs=4)
