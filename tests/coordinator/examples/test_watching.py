import io
import math

import pytest
from PIL import Image

from coordinator.examples.presence import app as counting
from coordinator.examples.snapshots import app as picturing
from emulation.world.figures import Figure
from emulation.world.poses import pinhole_view, view_for
from tests.support import needs
from tests.support.builders import node
from tests.support.presence import (
    frames_of,
    outputs,
    rows,
    score_drawn,
    task_at,
    tried_on_footage,
)

POINT = (0, 14)
VIEW = pinhole_view((0, 0, 5), 0, 20, 50)


def person(x, y):
    return Figure(x, y, 1.7, 0.5, (200, 30, 30), (30, 30, 60))


def counts(crowds, view=VIEW, size=(320, 240), radius_m=2, **options):
    frames = frames_of(view, crowds, size, **options)
    told = outputs(counting.run, frames, task_at(POINT, view, size, radius_m))
    return [(t, value["people"]) for t, value in told]


@pytest.mark.parametrize(
    ("view", "size"),
    [
        (VIEW, (320, 240)),
        (VIEW, (160, 120)),
        (pinhole_view((0, 14, 7), 30, 90, 80), (320, 240)),
        (pinhole_view((-30, 14, 10), 90, 18, 25), (640, 360)),
        (pinhole_view((6, 8, 2.8), -45, 15, 75), (320, 240)),
    ],
)
def test_each_change_is_told_once_from_any_pose(view, size):
    one, two = [person(1, 14.8)], [person(1, 14.8), person(-1, 13.2)]
    crowds = [[]] * 10 + [one] * 3 + [two] * 3 + [[]] * 2
    assert counts(crowds, view, size) == [(4, 0), (10, 1), (13, 2), (16, 0)]


def test_someone_who_only_hides_the_point_is_not_there():
    crowds = [[]] * 8 + [[person(0, 10.5)]] * 3
    assert counts(crowds) == [(4, 0)]
    assert counts(crowds, radius_m=4) == [(4, 0), (8, 1)]


def test_light_is_not_a_person_and_standing_still_is():
    crowds = [[]] * 70 + [[person(*POINT)]] * 60
    assert counts(crowds, light=lambda t: 0.6 if t % 20 > 9 else 1.2) == [(4, 0), (70, 1)]


def test_a_radius_that_shows_nothing_is_an_error():
    with pytest.raises(ValueError, match="cannot make out"):
        counts([[]], pinhole_view((0, 0, 5), 180, 20, 50))


def test_two_cameras_of_the_emulator_both_tell_the_truth():
    points = [(x, y) for x in (-3, 0, 3) for y in (13, 17)]
    for camera in (node("west", -20, 10), node("east", 20, 10)):
        score = score_drawn(
            view_for(camera, (0, 15)), points, 130, light=lambda t: 1 + math.sin(t) / 9
        )
        assert score.occupied > 40
        assert score.f1 >= 0.9, str(score)


def test_presence_is_right_on_real_footage():
    folder = needs.reference("data/pets2009")
    score = tried_on_footage(folder, rows(folder / "points.csv")[:6])
    assert score.f1 >= 0.8, str(score)


def test_a_snapshot_shows_who_came_and_keeps_to_its_rate():
    walk = [[person(step % 3 - 1, 14)] for step in range(40)]
    frames = frames_of(VIEW, [[]] * 3 + [[person(5, 20)]] * 3 + walk, light=lambda t: 1 - t % 2 / 4)
    told = outputs(picturing.run, frames, task_at(POINT, VIEW))
    assert told[0][0] == 6
    picture = Image.open(io.BytesIO(told[0][1]["picture"]))
    red, green, _ = (band.tobytes() for band in picture.split())
    assert picture.format == "JPEG"
    assert sum(r - g > 100 for r, g in zip(red, green, strict=True)) > 50
    assert 3 < len(told) < 30
    assert 8 * sum(len(value["picture"]) for _, value in told[:-1]) / (told[-1][0] - 6) < 8000
