import io
import random
import zipfile

import pytest

from common.errors import InputError
from coordinator.client import packing
from coordinator.requests.manifest import Manifest, manifest_in
from tests.support import needs
from tests.support.builders import KEY

RUN = "def run(frames): yield 1\n"


@pytest.fixture
def pack(tmp_path):
    def packed(source=RUN, manifest="", others=()):
        texts = {"app.toml": f'name = "a"\n{manifest}', "app.py": source} | dict(others)
        for name, text in texts.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return packing.pack_with_notes(tmp_path, KEY)

    return packed


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("np", 'needs = ["numpy"]'),
        ("jpeg", 'needs = ["pillow"]'),
        ("param", "under [settings]"),
        ("ret", "run must yield"),
    ],
)
def test_reference_applications_that_cannot_run_are_refused(name, words):
    with pytest.raises(InputError) as refusal:
        packing.pack(needs.reference(f"inputs/app-{name}"), KEY)
    assert words in str(refusal.value)


def test_the_reference_data_file_is_named_with_how_to_include_and_read_it():
    _, [note] = packing.pack_with_notes(needs.reference("inputs/app-datafile"), KEY)
    assert all(words in note for words in ("zones.json", "files = [", "task.read("))


def test_everything_left_out_is_named_but_clutter(pack):
    names = ("lib/__init__.py", "lib/table.bin", "lib/__pycache__/x.pyc", "clips/1.mp4", "a.vsn")
    others = dict.fromkeys((*names, ".git/HEAD", "kept.txt", "m/1.npy", "m/2.old"), "")
    bundle, [note] = pack(manifest='files = ["./kept.txt", "m/*.npy"]', others=others)
    assert note.startswith("Left out of the bundle: 'clips/', 'lib/table.bin', 'm/2.old'. ")
    assert manifest_in(bundle).files == ("kept.txt", "m/1.npy")
    assert "lib/__init__.pyc" in zipfile.ZipFile(io.BytesIO(bundle)).namelist()


@pytest.mark.parametrize(
    ("source", "manifest", "wanted", "state_bytes"),
    [
        (RUN, "", None, None),
        (RUN, 'moves = "in-repair"', None, None),
        ("def run(frames, level=3): yield level.state", "", None, None),
        ("def run(frames): return map(len, frames)", "", None, None),
        ("def run(frames): return (f.width for f in frames)", "", None, None),
        (RUN, "colour = true", ("task-api",), None),
        (RUN, "picture_size = [32, 24]", ("task-api",), None),
        (RUN, 'needs = ["NumPy", "PIL"]', ("numpy", "pillow", "task-api"), None),
        ("def run(frames): yield next(frames).jpeg()", "", ("pillow", "task-api"), None),
        ("def run(frames): yield {'n': 1, 'p': b'x'}", "", ("task-api",), None),
        ("def run(frames, t): yield t.to_ground(1, 1)", "", ("task-api", "view"), None),
        ("def run(frames, task=None): yield task.state", "", ("task-api",), 512),
        ("def run(frames, task): yield task.state", "state_bytes = 64", ("task-api",), 64),
        ("from work import go as run", "", ("task-api",), 512),
    ],
)
def test_the_bundle_declares_what_its_code_needs_and_no_more(
    pack, source, manifest, wanted, state_bytes
):
    bundle, _ = pack(source, manifest, {"work.py": "def go(frames, task): yield task.state"})
    declared = manifest_in(bundle)
    assert (declared.needs, declared.state_bytes) == (wanted, state_bytes)


@pytest.mark.parametrize(
    "lines",
    [
        "try:\n import cv2\nexcept ImportError:\n cv2 = None",
        "try:\n import plots\nexcept (OSError, ModuleNotFoundError):\n pass",
        "try:\n import tomllib\nexcept ImportError:\n import tomli",
        "import contextlib\nwith contextlib.suppress(ImportError):\n import cv2",
        "from typing import TYPE_CHECKING\nif TYPE_CHECKING:\n import cv2",
        "if __name__ == '__main__':\n import cv2",
        "import os.path, xml.etree.ElementTree",
    ],
)
def test_an_import_that_cannot_stop_a_board_is_allowed(pack, lines):
    assert pack(f"{lines}\n{RUN}", others={"plots.py": "import matplotlib"})[1] == []


@pytest.mark.parametrize(
    ("source", "manifest", "words"),
    [
        ("import os, cv2\n" + RUN, "", "app.py: line 1: cv2 is imported, and no board has it"),
        ("def run(frames):\n import tkinter\n yield", "", "line 2: tkinter is imported"),
        ("from lib import a\n" + RUN, "", "b.py: line 1: scipy is imported"),
        ("try:\n import cv2\nexcept ValueError:\n pass\n" + RUN, "", "cv2 is imported"),
        ("try:\n import cv2\nexcept ImportError:\n import skimage\n" + RUN, "", "skimage is"),
        ("import numpy\n" + RUN, 'needs = ["pillow"]', 'needs = ["numpy", "pillow"]'),
        ("from . import lib\n" + RUN, "", "Leave out the dots"),
        ("def run(frames):\n for f in frames: print(f)", "", "run must yield"),
        ("def run(frames):\n def inner(): yield 1\n return", "", "run must yield"),
        ("async def run(frames): yield 1", "", "run is async"),
        ("def main(frames): yield 1", "", "there is no run function"),
        (RUN, 'needs = ["opencv"]', "no board offers 'opencv'"),
        (RUN, 'files = ["lib/c.py"]', "there is no file 'lib/c.py'"),
        (RUN, 'files = ["../x"]', "not inside the application's folder"),
        (RUN, "files = ['C:\\x']", "not inside the application's folder"),
        (RUN, "picture_size = [320]", "[width, height]"),
        (RUN, "state_bytes = 9999", "0 to 2,048"),
        (RUN, "[settings]\nday = 2026-01-01", "Put a date or a time in quotes"),
        (RUN, "[settings]\na = 1\nrate_bps = 900", "'rate_bps' stands under [settings]"),
    ],
)
def test_what_cannot_work_is_refused_with_its_place(pack, source, manifest, words):
    others = {"lib/__init__.py": "", "lib/a.py": "from . import b", "lib/b.py": "import scipy"}
    with pytest.raises(InputError) as refusal:
        pack(source, manifest, others)
    assert words in str(refusal.value)


@pytest.mark.parametrize(
    ("others", "words"),
    [
        (lambda: {"d/a": random.Random(1).randbytes(600_000)}, "Keep it under 524,288"),
        (lambda: {"d/a": bytes(4_000_001)}, "larger than the limit of 4 MB"),
        (lambda: {f"d/{n}": bytes(4_000_000) for n in range(5)}, "before compression"),
        (lambda: {f"d/{n}": "" for n in range(501)}, "501 files are over the limit"),
    ],
)
def test_limits(pack, others, words):
    with pytest.raises(InputError, match=words):
        pack(manifest='files = ["d"]', others=others())


SETTINGS = Manifest(name="a", settings={"n": 2, "x": 0.5, "on": False, "word": "", "zone": [1]})


def test_a_setting_is_typed_like_its_default():
    changed = SETTINGS.typed_settings(["n=3", "x = 1", "on=Yes", "word=007=a", "zone=1, 2.5"])
    assert repr(changed) == repr({"n": 3, "x": 1.0, "on": True, "word": "007=a", "zone": [1, 2.5]})
    assert SETTINGS.typed_settings(["n=2.5", "zone=[]"]) == {"n": 2.5, "zone": []}


@pytest.mark.parametrize(
    ("pairs", "words"),
    [
        (["n"], "KEY=VALUE"),
        (["n=1", "n=2"], "given twice"),
        (["wort=1"], "Did you mean 'word'"),
        (["x=1,5"], "Give a number"),
        (["x=nan"], "finite"),
        (["on=maybe"], "true or false"),
        (["zone=a b"], "Give a list"),
        (["word=" + "x" * 5000], "over the limit of 4,096"),
    ],
)
def test_a_bad_setting_is_explained(pairs, words):
    with pytest.raises(InputError, match=words):
        SETTINGS.typed_settings(pairs)
