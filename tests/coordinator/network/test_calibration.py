import math
import random

import pytest

from common.errors import InputError
from common.geo import Origin, to_degrees
from common.view import to_ground, to_picture
from coordinator.network.calibration import fit_view
from coordinator.network.marks import MOST_MARKS, Mark, read_marks
from emulation.world.poses import pinhole_view
from tests.support import needs

SIZE = 640, 480
OBLIQUE = pinhole_view((3, -4, 6), 40, 30, 55)
GRID = [(u, v) for v in (0.15, 0.5, 0.92) for u in (0.08, 0.55, 0.9)]
CORNERS = [GRID[index] for index in (0, 2, 8, 6)]


def marks_of(view, fractions=GRID, noise_px=0.0, seed=0):
    rng = random.Random(seed)
    return [
        Mark(*to_ground(view, u, v), rng.gauss(640 * u, noise_px), rng.gauss(480 * v, noise_px))
        for u, v in fractions
    ]


def head_miss_px(true, fitted):
    places = [to_ground(true, u, v) for u, v in GRID]
    return 640 * max(
        math.dist(to_picture(true, *place, 1.8), to_picture(fitted, *place, 1.8))
        for place in places
    )


def swapped(marks, one, other):
    pixels = {one: marks[other][2:4], other: marks[one][2:4]}
    return [Mark(*mark[:2], *pixels.get(index, mark[2:4])) for index, mark in enumerate(marks)]


def test_what_is_behind_or_above_the_horizon_has_no_place():
    level = pinhole_view((0, 0, 2), 0, 0, 90)
    assert to_picture(level, 0, 10, 2) == pytest.approx((0.5, 0.5))
    assert to_picture(level, 10, 10)[0] == pytest.approx(1)
    assert to_ground(level, *to_picture(level, 3, 10)) == pytest.approx((3, 10))
    assert to_picture(level, 0, -10) is to_ground(level, 0.5, 0.4) is to_ground(level, 0.5, 0.5)
    assert to_picture(level, 0, -10) is None


@pytest.mark.parametrize(("tilt", "fov"), [(15, 30), (30, 55), (50, 100), (75, 40)])
def test_ground_marks_give_the_camera_and_heights(tilt, fov):
    true = pinhole_view((5003, -4000, 7), 220, tilt, fov)
    fit = fit_view(marks_of(true, noise_px=0.5), *SIZE)
    assert fit.camera == pytest.approx((5003, -4000, 7), abs=0.4)
    assert (fit.heading_deg, fit.tilt_deg, fit.fov_deg) == pytest.approx((220, tilt, fov), abs=2)
    assert head_miss_px(true, fit.view) < 7
    assert fit.warnings == ()


def test_straight_down_the_lens_is_needed_and_asked_for():
    true = pinhole_view((0, 0, 9), 0, 90, 85)
    marks = marks_of(true, noise_px=0.5)
    unsure, told = fit_view(marks, *SIZE), fit_view(marks, *SIZE, fov_deg=85)
    assert "give the node its --fov" in unsure.warnings[0]
    assert to_ground(unsure.view, 0.2, 0.2) == pytest.approx(to_ground(true, 0.2, 0.2), abs=0.05)
    assert told.warnings == ()
    assert head_miss_px(true, told.view) < 4


def test_the_error_is_what_unseen_places_suffer():
    stated, suffered = [], []
    for seed in range(12):
        fit = fit_view(marks_of(OBLIQUE, GRID[:3] + GRID[5:], 2, seed), *SIZE)
        stated.append(fit.error_m)
        unseen = marks_of(OBLIQUE, noise_px=2, seed=100 + seed)
        misses = [math.dist(to_ground(fit.view, m.u / 640, m.v / 480), m[:2]) for m in unseen]
        suffered.append(math.hypot(*misses) / math.sqrt(len(misses)))
    assert sum(suffered) <= sum(stated) <= 3 * sum(suffered)


def test_four_marks_do_not_claim_to_be_exact():
    fit = fit_view(marks_of(OBLIQUE, CORNERS), *SIZE)
    assert fit.error_m > 0.02
    assert "4 of the 4 marks cannot be checked" in fit.warnings[0]


GOOD = marks_of(OBLIQUE)


@pytest.mark.parametrize(
    ("marks", "said"),
    [
        (GOOD[:3], "takes 4 to 200 marks, not 3"),
        (marks_of(OBLIQUE, [(n / 6, n / 6) for n in range(1, 6)], 0.5), "in a line"),
        (GOOD[:4], "or all but one, lie in a line"),
        ([Mark(m.y, m.x, m.u, m.v) for m in GOOD], "mirrored"),
        ([m._replace(v=480 - m.v) for m in GOOD], "mirrored"),
        ([*GOOD[:8], GOOD[8]._replace(u=700)], "mark 9: pixel 700,441.6 is outside"),
        ([*GOOD, GOOD[1]], "is in mark 2 too"),
        ([*GOOD[:8], GOOD[8]._replace(x=math.nan)], "not a finite number"),
        ([*GOOD[:4], GOOD[4]._replace(u=252), *GOOD[5:]], "mark 5: this mark disagrees"),
        ([m._replace(x=m.x * 3.28) for m in GOOD], "no camera"),
    ],
)
def test_marks_that_cannot_fix_a_view_are_refused(marks, said):
    with pytest.raises(InputError, match=said):
        fit_view(marks, *SIZE)


@pytest.mark.parametrize("fractions", [CORNERS, [*CORNERS, (0.4, 0.7)], GRID])
def test_any_two_swapped_marks_are_refused(fractions):
    marks = marks_of(OBLIQUE, fractions, 0.5)
    for one in range(len(marks)):
        for other in range(one):
            with pytest.raises(InputError):
                fit_view(swapped(marks, one, other), *SIZE)


def test_marks_from_a_smaller_picture_do_not_pass_in_silence():
    assert "Is the picture's size right?" in "".join(fit_view(GOOD, 1280, 960).warnings)


def test_a_real_camera_is_found_where_its_survey_puts_it():
    fit = fit_view(read_marks(needs.reference("data/pets2009/marks.csv")), 768, 576)
    assert fit.camera == pytest.approx((-28.94, -19.53, 7.07), abs=0.3)
    assert 0.05 < fit.error_m < 0.3


def test_marks_may_be_in_degrees_where_there_is_an_origin(tmp_path):
    origin, path = Origin(lat=51.75, lon=-1.25), tmp_path / "marks.csv"
    rows = ("{:.8f},{:.8f},{},{}\n".format(*to_degrees(origin, m.x, m.y), m.u, m.v) for m in GOOD)
    path.write_text("lat,lon,u,v\n" + "".join(rows))
    for read, written in zip(read_marks(path, origin), GOOD, strict=True):
        assert read[:4] == pytest.approx(written[:4], abs=0.01)
    with pytest.raises(InputError, match="origin"):
        read_marks(path)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("x,y,u\n1,2,3\n", "x,y,u,v"),
        ("x,y,u,v\n1,2,3,four\n", "line 2"),
        ("x,y,z,u,v\n1,2,1.5,3,4\n", "1.5 m up"),
        ("x,y,u,v\n" + "1,2,3,4\n" * (MOST_MARKS + 1), "200"),
    ],
    ids=["column", "number", "height", "count"],
)
def test_a_bad_table_is_refused(tmp_path, text, said):
    (path := tmp_path / "marks.csv").write_text(text)
    with pytest.raises(InputError, match=said):
        read_marks(path)
