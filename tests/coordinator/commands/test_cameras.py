import json

import pytest
from PIL import Image

from common.view import to_ground
from coordinator.cli import main
from coordinator.site.folder import Site
from emulation.live.embedded_broker import free_port
from tests.coordinator.network.test_calibration import GOOD, OBLIQUE

CALIBRATE = ["node", "calibrate", "eye", "--marks", "marks.csv"]


@pytest.fixture
def site(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("VSN_SITE", raising=False)
    assert main(["init", "--broker", f"mqtts://127.0.0.1:{free_port()}"]) == 0
    assert main(["node", "add", "eye", "--at", "3,-4", "--sink"]) == 0
    rows = "".join(f"{m.x},{m.y},{m.u},{m.v}\n" for m in GOOD)
    (tmp_path / "marks.csv").write_text("x,y,u,v\n" + rows)
    capsys.readouterr()
    return Site.open(tmp_path / "site")


def test_the_view_is_kept_and_the_picture_named(site, capsys):
    Image.new("RGB", (640, 480)).save("eye.png")
    assert main([*CALIBRATE, "--picture", "eye.png", "--dry-run"]) == 0
    assert "eye.png, which is 640x480" in capsys.readouterr().out
    assert site.network().nodes[0].view is None
    assert main([*CALIBRATE, "--size", "640x480", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["error_m"] < 0.01
    kept = site.network().nodes[0].view
    assert to_ground(kept, 0.3, 0.6) == pytest.approx(to_ground(OBLIQUE, 0.3, 0.6))


@pytest.mark.parametrize(
    ("words", "said"),
    [(["--size", "320x240"], "line 3: pixel 352,72 is outside"), ([], "size is unknown")],
)
def test_a_refusal_changes_nothing(site, capsys, words, said):
    assert main([*CALIBRATE, *words]) == 2
    assert said in capsys.readouterr().err
    assert site.network().nodes[0].view is None


@pytest.mark.usefixtures("site")
def test_marks_that_do_not_suit_the_node_are_pointed_out(capsys):
    main(["node", "add", "eye", "--at", "80,0"])
    assert main([*CALIBRATE, "--size", "640x480"]) == 0
    said = capsys.readouterr().err
    assert "put the camera at 3.0,-4.0, which is 77 m from" in said
    assert "leaves out 9 of the 9 marks" in said
