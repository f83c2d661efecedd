import threading
import time

import pytest

from node_agent.drivers.cameras import power_hooks
from node_agent.drivers.cameras.power_hooks import HookedCamera
from node_agent.hardware import Picture
from tests.support.stuck import unkillable

PICTURE = Picture(1, 1, b"\0")


class Camera:
    """Notes its own steps in the same file as the hooks do."""

    def __init__(self, notes):
        self.notes = notes
        self.fault = None
        notes.touch()

    def note(self, word):
        return ["sh", "-c", 'echo "$1" >> "$0"', str(self.notes), word]

    @property
    def steps(self):
        return self.notes.read_text().split()

    def hooked(self, on=None, off=None):
        hooked = HookedCamera(self, on or self.note("on"), off or self.note("off"))
        return hooked.pictures(threading.Event())

    def pictures(self, _stop):
        try:
            if self.fault:
                raise self.fault
            yield PICTURE
        finally:
            self.notes.write_text(self.notes.read_text() + "closed\n")


@pytest.fixture
def camera(tmp_path):
    return Camera(tmp_path / "notes")


def test_the_power_is_on_for_the_capture_and_cut_after_the_device_is_closed(camera):
    pictures = camera.hooked()
    assert (next(pictures), camera.steps) == (PICTURE, ["on"])
    pictures.close()
    assert camera.steps == ["on", "closed", "off"]


def test_the_power_is_cut_when_the_camera_fails(camera):
    camera.fault = OSError("unplugged")
    with pytest.raises(OSError, match="unplugged"):
        next(camera.hooked())
    assert camera.steps == ["on", "closed", "off"]


@pytest.mark.parametrize(
    ("command", "words"), [(["false"], "status 1"), (["/absent/hook"], "No such file")]
)
def test_a_failed_on_command_is_a_fault_with_a_cure(camera, command, words):
    with pytest.raises(OSError, match=f"on_command failed.*{words}.*as the agent's user"):
        next(camera.hooked(on=command))
    assert camera.steps == ["off"]


def test_a_hook_that_hangs_is_timed_out(camera, monkeypatch):
    monkeypatch.setattr(power_hooks, "HOOK_TIMEOUT_S", 0.05)
    with pytest.raises(OSError, match="timed out"):
        next(camera.hooked(on=["sleep", "600"]))


def test_a_failed_off_command_only_warns(camera, caplog):
    assert list(camera.hooked(off=["false"])) == [PICTURE]
    assert "may still be powered" in caplog.text


def test_hooks_are_optional(camera):
    assert list(HookedCamera(camera, (), ()).pictures(threading.Event())) == [PICTURE]


def test_a_hook_that_cannot_be_killed_is_a_fault_all_the_same(camera, monkeypatch):
    monkeypatch.setattr(power_hooks, "HOOK_TIMEOUT_S", 0.05)
    started_s = time.monotonic()
    with unkillable() as held, pytest.raises(OSError, match="on_command failed"):
        next(camera.hooked(on=["sleep", "60"], off=["true"]))
    assert held
    assert time.monotonic() < started_s + 50
