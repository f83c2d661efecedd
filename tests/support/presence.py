"""Scores "someone is within 2 m" against the truth, on footage and in the emulator."""

import bisect
import csv
import json
import math
from collections import Counter, defaultdict

import numpy as np

from common.hosting.api import Frame, Task
from coordinator.examples.presence import app
from emulation.world.drawing import Canvas
from emulation.world.figures import Crowd
from tests.support.commands import run

RADIUS_M = 2
WARM_UP_S = 20
FOOTAGE_FPS = 7


class Score(Counter):
    """Counts of (said, true)."""

    def add(self, people, point, places, radius_m=RADIUS_M):
        self[people > 0, any(math.dist(point, place) <= radius_m for place in places)] += 1

    @property
    def occupied(self):
        return self[True, True] + self[False, True]

    @property
    def f1(self):
        return 2 * self[True, True] / max(1, self.occupied + self[True, True] + self[True, False])

    def __str__(self):
        hits, said = self[True, True], self[True, True] + self[True, False]
        return (
            f"F1 {self.f1:.3f}, precision {hits / max(1, said):.2f}, recall "
            f"{hits / max(1, self.occupied):.2f}; {self.occupied} of {self.total()} frames occupied"
        )


def latest(changes, t):
    """The count that held at that time. Changes are (t, people), in order."""
    index = bisect.bisect_right(changes, (t, math.inf))
    return changes[index - 1][1] if index else 0


def rows(path):
    with path.open() as file:
        return [tuple(map(float, row)) for row in list(csv.reader(file))[1:]]


def score_footage(folder, points, results):
    """Each result has `t`, in seconds into the recording."""
    people, score = defaultdict(list), Score()
    for frame, x, y in rows(folder / "people.csv"):
        people[frame].append((x, y))
    for index, point in enumerate(points):
        own = [(round(r["t"]), r["value"]["people"]) for r in results if r["point"] == index]
        for t in range(WARM_UP_S, int(max(people)) // FOOTAGE_FPS + 1):
            score.add(latest(own, t), point, people[t * FOOTAGE_FPS])
    return score


def tried_on_footage(folder, points):
    options = ["--frames", folder / "vtest.avi", "--fps", FOOTAGE_FPS]
    options += ["--marks", folder / "marks.csv", *(f"--point={x},{y}" for x, y in points)]
    lines = run("vsn", "try", "example:presence", *options, "--json").stdout.splitlines()
    return score_footage(folder, points, [json.loads(line) for line in lines])


def task_at(point, view, size=(320, 240), radius_m=RADIUS_M):
    setup = {"point": point, "size": size, "view": view, "state": {}}
    return Task(setup | {"settings": {"radius_m": radius_m}}, {}, "")


def frames_of(view, crowds, size=(320, 240), light=lambda _: 1):
    canvas = Canvas(view, *size)
    for t, figures in enumerate(crowds):
        pixels = np.minimum(np.asarray(canvas.draw(figures)) * np.float32(light(t)), 255)
        yield Frame(size, pixels.astype(np.uint8).tobytes(), t)


def outputs(run_app, frames, task):
    """Each value, with the time of the frame that caused it."""
    times = []

    def noted():
        for frame in frames:
            times.append(frame.time_s)
            yield frame

    return [(times[-1], value) for value in run_app(noted(), task)]


def score_drawn(view, points, seconds, size=(320, 240), light=lambda _: 1):
    """The example, in this process, on frames of the emulator's crowd."""
    crowd, score = Crowd(), Score()
    crowds = [crowd.near(*points[0], 50, t) for t in range(seconds)]
    frames = list(frames_of(view, crowds, size, light))
    for point in points:
        told = outputs(app.run, frames, task_at(point, view, size))
        changes = [(t, value["people"]) for t, value in told]
        for t in range(WARM_UP_S, seconds):
            score.add(latest(changes, t), point, [figure[:2] for figure in crowds[t]])
    return score


def score_stays(points, truths, results, warm_up_frames, radius_m=RADIUS_M):
    """A testbed's results against its `--truth`, as a score for each host."""
    scores, seen, changes = defaultdict(Score), Counter(), defaultdict(list)
    for result in results:
        changes[result["point"], result["host"]].append((result["t"], result["value"]["people"]))
    for truth in truths:
        stay = truth["point"], truth["host"]
        seen[stay] += 1
        if seen[stay] > warm_up_frames:
            # A result's time is rounded on the air, and frames are a second apart.
            people = latest(sorted(changes[stay]), truth["t"] + 0.3)
            scores[truth["host"]].add(people, points[truth["point"]], truth["figures"], radius_m)
    return scores
