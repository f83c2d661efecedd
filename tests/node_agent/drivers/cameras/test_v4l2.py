import itertools
import json
import sys
import threading
from contextlib import closing
from pathlib import Path

import psutil
import pytest

from common.hosting.pixels import convert
from node_agent.drivers import registry
from node_agent.drivers.cameras import v4l2
from tests.support.stuck import unkillable

STAND_IN = Path(__file__).with_name("fake_v4l2_ctl.py")
USUAL = {"width": 160, "height": 120, "padding": 0, "rate": 5, "format": "YUYV", "fault": ""}


class Rig:
    def __init__(self, folder):
        self.folder = folder
        self.stop = threading.Event()
        self.program = folder / "v4l2-ctl"
        self.program.write_text(f'#!/bin/sh\nexec "{sys.executable}" -IS "{STAND_IN}" "$@"\n')
        self.program.chmod(0o755)
        (folder / "pids").touch()

    def plug(self, name="usb-cam", **camera):
        (self.folder / "video0").write_text(json.dumps(USUAL | camera))
        for index in (0, 1):
            (self.folder / f"{name}-video-index{index}").symlink_to("video0")

    def camera(self, **settings):
        table = {
            "driver": "v4l2",
            "device": f"{self.folder}/*-video-index0",
            "program": str(self.program),
            "root": str(self.folder / "class"),
            "plug_in_s": 0,
            "timeout_s": 60,
        }
        return registry.build("camera", table | settings)

    def pictures(self, **settings):
        return closing(self.camera(**settings).pictures(self.stop))

    def take(self, count, **settings):
        with self.pictures(**settings) as pictures:
            return list(itertools.islice(pictures, count))

    def children(self):
        pids = map(int, (self.folder / "pids").read_text().split())
        return [pid for pid in pids if psutil.pid_exists(pid)]


@pytest.fixture
def rig(tmp_path):
    rig = Rig(tmp_path)
    yield rig
    assert rig.children() == []


@pytest.mark.parametrize(
    ("camera", "size", "step", "frames"),
    [
        ({}, (160, 120), 1, [10, 11, 12]),
        ({"width": 176, "height": 144, "padding": 32}, (176, 144), 1, [10, 11, 12]),
        ({"width": 320, "height": 240, "rate": 15}, (160, 120), 2, [10, 13, 16]),
        ({"fault": "fixed rate"}, (160, 120), 1, [10, 11, 12]),
        ({"fault": "short frame"}, (160, 120), 1, [10, 12, 13]),
    ],
)
def test_pictures_are_the_luma_of_what_the_camera_granted(rig, camera, size, step, frames):
    rig.plug(**camera)
    width, height = size
    rows = [bytes((frame + x * step) % 256 for x in range(width)) for frame in frames]
    pictures = rig.take(3)
    assert {picture.size_for(()) for picture in pictures} == {size}
    greys = [convert(picture, size, colour=False, smooth=False) for picture in pictures]
    assert greys == [row * height for row in rows]


@pytest.mark.parametrize(
    ("camera", "words"),
    [
        ({"format": "H264"}, "does not offer YUYV or MJPG"),
        ({"fault": "not a camera"}, "cannot be set up .Unable to detect"),
        ({"fault": "busy"}, "resource busy.*stop any other program"),
        ({"fault": "unplugged"}, r"has stopped \(VIDIOC_DQBUF: failed: No such device\). Check"),
        ({"fault": "garbled"}, "unexpected form"),
    ],
)
def test_a_fault_is_named(rig, camera, words):
    rig.plug(**camera)
    with pytest.raises(OSError, match=words):
        rig.take(10)


@pytest.mark.parametrize("fault", ["hangs", "hangs when opened"])
def test_a_camera_that_hangs_is_timed_out(rig, fault):
    rig.plug(fault=fault, rate=60)
    with pytest.raises(OSError, match=r"has timed out\. Check"):
        rig.take(10, timeout_s=0.5)


def test_a_stop_ends_the_wait_for_a_frame_and_closes_the_device(rig):
    rig.plug(fault="hangs")
    with rig.pictures(timeout_s=600) as pictures:
        assert len(list(itertools.islice(pictures, 3))) == 3
        assert len(rig.children()) == 1
        threading.Timer(0.05, rig.stop.set).start()
        assert list(pictures) == []
        assert rig.children() == []


def test_a_camera_that_has_just_been_powered_is_waited_for(rig):
    threading.Timer(0.05, rig.plug).start()
    assert len(rig.take(1, plug_in_s=60)) == 1


def test_a_stop_ends_the_wait_for_a_camera(rig):
    rig.stop.set()
    assert rig.take(1, plug_in_s=600) == []


def test_what_is_missing_or_ambiguous_is_named(rig):
    with pytest.raises(OSError, match="There is no camera"):
        rig.take(1)
    rig.plug()
    with pytest.raises(OSError, match="Install the package v4l-utils"):
        rig.take(1, program=str(rig.folder / "absent"))
    rig.plug("usb-other")
    with pytest.raises(OSError, match=r"Set device to one of: .*usb-cam.*usb-other"):
        rig.take(1)


@pytest.mark.parametrize(("autosuspend", "control"), [(True, "auto"), (False, "on")])
def test_usb_autosuspend_is_allowed_unless_the_operator_objects(rig, autosuspend, control):
    usb = rig.folder / "devices/1-1"
    for folder in (usb / "1-1:1.0", usb / "power", rig.folder / "class/video0"):
        folder.mkdir(parents=True)
    (rig.folder / "class/video0/device").symlink_to(usb / "1-1:1.0")
    (usb / "idVendor").write_text("046d\n")
    (usb / "power/control").write_text("on\n")
    rig.plug()
    rig.take(1, autosuspend=autosuspend)
    assert (usb / "power/control").read_text().strip() == control


@pytest.mark.timeout(60)
def test_a_program_stuck_in_the_kernel_is_a_fault_and_is_not_joined_by_more(rig):
    rig.plug(fault="hangs when opened")
    camera = rig.camera(timeout_s=0.3)
    with unkillable() as held:
        for _ in range(2):
            with pytest.raises(OSError, match="is stuck: v4l2-ctl cannot be ended"):
                next(camera.pictures(rig.stop))
        assert len(set(held)) == 1


def test_a_camera_that_gives_only_broken_frames_is_a_fault(rig):
    rig.plug(fault="only short frames", rate=60)
    with pytest.raises(OSError, match=r"only broken frames|timed out"):
        rig.take(1, timeout_s=0.5)


def test_mjpeg_without_pillow_names_the_package(rig, monkeypatch):
    monkeypatch.setattr(v4l2, "locate", lambda _: {})
    rig.plug(format="MJPG")
    with pytest.raises(OSError, match=r"gives MJPEG.*python3-pil"):
        rig.take(1)


@pytest.mark.parametrize(
    ("camera", "settings", "size"),
    [
        ({"sizes": [[160, 120], [320, 240], [640, 480]]}, {}, (640, 480)),
        ({"sizes": [[160, 120], [320, 240], [640, 480]]}, {"largest_width": 320}, (320, 240)),
        ({"sizes": [[160, 120], [640, 360]]}, {}, (160, 120)),
        ({"sizes": [[160, 120], [640, 480]], "fault": "too slow for more"}, {}, (160, 120)),
    ],
)
def test_a_task_gets_more_pixels_if_the_camera_has_them_in_the_same_shape(
    rig, camera, settings, size
):
    rig.plug(**camera)
    driver = rig.camera(**settings)
    with closing(driver.pictures(rig.stop)) as pictures:
        assert next(pictures)[:2] == (160, 120)
        driver.ask_for((480, 360))
        later = list(itertools.islice(pictures, 3))
    assert {(each[:2], each.usual_size) for each in later} == {(size, (160, 120))}
