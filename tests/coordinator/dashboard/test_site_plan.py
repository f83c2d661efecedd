"""`vsn site-plan`."""

import io

import pytest
from nacl.signing import SigningKey
from PIL import Image

from common import geo
from coordinator.cli import main
from coordinator.dashboard import site_plan
from coordinator.network.model import Network
from coordinator.site.config import SiteConfig
from coordinator.site.enrolment import create_site
from tests.support.builders import node

ORIGIN = geo.Origin(lat=-33.86, lon=151.21)
CORNERS = "--pixel 0,0 --at -10,20 --pixel 400,200 --at 30,0"


def saved(picture, kind="PNG", **options):
    picture.save(data := io.BytesIO(), kind, **options)
    return data.getvalue()


PLAN = saved(Image.linear_gradient("L").resize((400, 200)))


@pytest.fixture
def folder(tmp_path):
    config = SiteConfig(name="site", broker="mqtt://127.0.0.1:1", emulated=True)
    network = Network(origin=ORIGIN, nodes=(node("sink", 0, 5), node("a", 90)))
    return create_site(tmp_path / "site", config, network, SigningKey.generate()).folder


def place(folder, data, known=CORNERS):
    (path := folder.parent / "plan").write_bytes(data)
    return main(["site-plan", str(path), *known.split(), "--site", str(folder)])


def test_degrees_place_it_too_and_it_can_be_removed(folder, capsys):
    ends = (geo.to_degrees(ORIGIN, 0, y) for y in (0, 20))
    south, north = (f"geo:{lat:.9f},{lon:.9f}" for lat, lon in ends)
    assert place(folder, PLAN, f"--pixel 300,100 --at {south} --pixel 100,100 --at {north}") == 0
    assert "40 by 20 m, its top faces 90 degrees, and 1 of 2 nodes" in capsys.readouterr().out
    placing = site_plan.placing_in(folder)
    assert (placing.left_x, placing.left_y) == pytest.approx((10, 30), abs=0.01)
    assert main(["site-plan", "--remove", "--site", str(folder)]) == 0
    assert not list(folder.glob("site-plan.*"))


def test_a_phones_turned_photograph_and_a_deep_tiff_look_as_in_a_viewer(folder):
    exif = Image.Exif()
    exif[0x0112] = 6  # a quarter turn
    assert place(folder, saved(Image.new("RGB", (200, 400)), "JPEG", exif=exif)) == 0
    with Image.open(folder / site_plan.PICTURE_FILE) as kept:
        assert kept.size == (400, 200)
    deep = Image.open(io.BytesIO(PLAN)).convert("I").point(lambda level: level * 200 + 1000)
    assert place(folder, saved(deep, "TIFF")) == 0
    with Image.open(folder / site_plan.PICTURE_FILE) as kept:
        assert kept.getpixel((200, 100))[0] == pytest.approx(128, abs=8)


@pytest.mark.parametrize(
    ("data", "known", "cause"),
    [
        (lambda: b"%PDF-1.7", CORNERS, "PDF"),
        (lambda: PLAN[: len(PLAN) // 2], CORNERS, "not a whole picture"),
        (lambda: saved(Image.new("1", (8000, 7000))), CORNERS, "limit of 50,000,000"),
        (lambda: PLAN + bytes(site_plan.MOST_BYTES), CORNERS, "32 MB"),
        (lambda: PLAN, "--pixel 0,0 --at 0,0", "two known points"),
        (lambda: PLAN, "--pixel 0,0 --pixel 9,9 --at 0,0", "each --pixel needs an --at"),
        (lambda: PLAN, CORNERS.replace("400,200", "200,400"), "outside the picture"),
        (lambda: PLAN, CORNERS.replace("400,200", "nan,1"), "outside the picture"),
        (lambda: PLAN, CORNERS.replace("400,200", "3,3"), "too close"),
        (lambda: PLAN, CORNERS.replace("30,0", "-10,20"), "too close"),
        (lambda: PLAN, "--pixel 0,0 --at 500,500 --pixel 400,0 --at 600,500", "none of the site's"),
    ],
)
def test_what_cannot_be_placed_is_refused_and_the_last_picture_stays(
    folder, capsys, data, known, cause
):
    assert place(folder, PLAN) == 0
    before = {path: path.read_bytes() for path in folder.glob("site-plan.*")}
    assert place(folder, data(), known) == 2
    assert cause in capsys.readouterr().err
    assert {path: path.read_bytes() for path in folder.glob("site-plan.*")} == before
