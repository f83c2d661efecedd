"""How well example:presence tells that someone is within 2 m, and what that costs."""

import argparse
import contextlib
import json
import math
import signal
import statistics
import tempfile
import time
from pathlib import Path

import psutil
import tomlkit

from coordinator.examples.presence import app
from coordinator.network.calibration import fit_view
from coordinator.network.marks import read_marks
from coordinator.network.model import Network, Node
from coordinator.site.folder import Site
from emulation.world.figures import Crowd
from emulation.world.poses import pinhole_view, view_for
from tests.support import presence
from tests.support.commands import Daemon, run
from tests.support.listener import Listener
from tests.support.real_site import RealSite
from tests.support.waiting import until

FOOTAGE_S = 114
POSES = {
    "8 m up, 20 degrees down, 40 wide": ((0, 0, 8), 20, 40, (0, 22)),
    "5 m up, 25 degrees down, 70 wide": ((0, 0, 5), 25, 70, (0, 12)),
    "12 m up, straight down, 80 wide": ((0, 0, 12), 90, 80, (0, 0)),
    "3 m up, 15 degrees down, 70 wide": ((0, 0, 3), 15, 70, (0, 12)),
}


def footage(args: argparse.Namespace) -> None:
    """Every point of the footage, through `vsn try`."""
    print(presence.tried_on_footage(args.footage, presence.rows(args.footage / "points.csv")))


def agents(args: argparse.Namespace) -> None:
    """The first points of the footage, from a real agent through a real sink."""
    points, marks = presence.rows(args.footage / "points.csv")[:5], args.footage / "marks.csv"
    x, y, _ = fit_view(read_marks(marks), 768, 576).camera
    nodes = (Node(id="sink", x=x - 20, y=y, sink=True), Node(id="eye", x=x, y=y, energy_j=10**6))
    video = str(args.footage.absolute() / "vtest.avi")
    camera = {"driver": "recording", "path": video, "frames_per_s": 1}
    with _real_site(nodes) as site:
        config = site.folder / "eye" / "agent.toml"
        camera["recorded_frames_per_s"] = presence.FOOTAGE_FPS
        config.write_text(tomlkit.dumps(tomlkit.parse(config.read_text()) | {"camera": camera}))
        site.vsn("node", "calibrate", "eye", "--marks", marks, "--picture", video)
        site.start(["sink", "eye"])
        words = ["submit", "example:presence", "--site", site.site.folder]
        submits = [
            Daemon(site.folder / f"{index}.log", "vsn", *words, "--id", index, f"--point={x},{y}")
            for index, (x, y) in enumerate(points)
        ]
        site.daemons["eye"].wait_for("from its start")
        began_s = time.time()
        for submit in submits:
            submit.wait_for("admitted")
        time.sleep(FOOTAGE_S + 3 - (time.time() - began_s))
        results = [r | {"t": r["t"] - began_s, "point": int(r["app"])} for r in site.results()]
    print("through agents  ", presence.score_footage(args.footage, points, results))
    print("through vsn try ", presence.tried_on_footage(args.footage, points))


def move(args: argparse.Namespace) -> None:
    """Six tasks in a live testbed, before and after their camera is drained."""
    points = [(x, y) for x in (-6, 0, 6) for y in (14, 22)]
    nodes = [{"id": "sink", "x": 0, "y": 0, "sink": True, "sensing_range_m": 1}]
    nodes += [{"id": "west", "x": -20, "y": 10}, {"id": "east", "x": 20, "y": 10}]
    watch = {"id": "watch", "arrival_s": 5, "points": points, "max_points_per_node": 6}
    # East is away when they arrive, so that all six start on west.
    faults = [
        {"t_s": t, "kind": f"node-{to}", "node": "east"} for t, to in ((0, "down"), (15, "up"))
    ]
    document = {"nodes": nodes, "apps": [watch | {"rate_bps": 2000}], "faults": faults}
    with tempfile.TemporaryDirectory() as name, contextlib.ExitStack() as stack:
        scenario, truth, folder = (Path(name, part) for part in ("in.json", "truth", "site"))
        scenario.write_text(json.dumps(document))
        options = ["--speed", 1, "--app", "example:presence", "--truth", truth, "--site", folder]
        up = Daemon(Path(name, "log"), "vsn-emu", "up", scenario, *options, "--port", 0)
        stack.callback(up.stop, signal.SIGINT)
        up.wait_for("are online")
        heard = Listener(Site.open(folder).broker, "vsn/testbed/results/#")
        stack.callback(heard.close)
        up.wait_for("admitted")
        time.sleep(args.seconds)
        run("vsn", "node", "drain", "west", "--site", folder)
        time.sleep(args.seconds)
        truths = [json.loads(line) for line in truth.read_text().splitlines()]
        time.sleep(2)
        scores = presence.score_stays(points, truths, heard.documents("results"), 20)
    for host, score in scores.items():
        print(f"{'before' if host == 'west' else 'after':<7}{host:<5}", score)


def poses(args: argparse.Namespace) -> None:
    """The emulator's crowd from several poses, under light that swings by a third."""
    for name, (camera, tilt_deg, fov_deg, (x, y)) in POSES.items():
        view = pinhole_view(camera, 0, tilt_deg, fov_deg)
        points = [(x + east, y + north) for east in (-3, 0, 3) for north in (-2, 2)]
        print(name, presence.score_drawn(view, points, args.seconds * 2, light=_clouds))


def cost(_: argparse.Namespace) -> None:
    """The CPU time of a frame, and the agent's memory beside that with example:motion."""
    crowd, node = Crowd(), Node(id="n", x=0, y=0, sink=True)
    for away_m in (0, 10, 25, 40):
        view = view_for(node, (0, away_m))
        frames = list(presence.frames_of(view, (crowd.near(0, 0, 70, t) for t in range(100))))
        times = [time.process_time()]
        timed = (times.append(time.process_time()) or frame for frame in frames)
        list(app.run(timed, presence.task_at((0, away_m), view)))
        each_ms = 1000 * (times[-1] - times[1]) / (len(frames) - 1)
        print(f"{away_m:>2} m away: {each_ms:.1f} ms a frame, {times[1] - times[0]:.2f} s to start")
    view = pinhole_view((0, 0, 3.5), 0, 13, 30)
    with _real_site((Node(id="n", x=0, y=0, sink=True, view=view),)) as site:
        site.start(["n"])
        agent = psutil.Process(site.daemons["n"].process.pid)
        print(f"agent, idle: {agent.memory_info().rss / 1e6:.2f} MB")
        for example in ("motion", "presence"):
            site.submit(f"example:{example}", example, "0,13")
            until(lambda name=example: site.results(app=name), "a result")
            task, sizes = agent.children(recursive=True)[-1], []
            before_s = sum(task.cpu_times()[:2])
            for _second in range(20):
                time.sleep(1)
                sizes.append(agent.memory_info().rss / 1e6)
            each_ms = 1000 * (sum(task.cpu_times()[:2]) - before_s) / len(sizes)
            print(
                f"agent, running {example}: {statistics.mean(sizes):.2f} MB; the task's process: "
                f"{task.memory_info().rss / 1e6:.0f} MB, {each_ms:.1f} ms a frame"
            )
            site.vsn("cancel", example)


def _clouds(time_s: float) -> float:
    return 0.85 + 0.15 * math.sin(time_s / 3)


@contextlib.contextmanager
def _real_site(nodes: tuple[Node, ...]):  # noqa: ANN202 - it yields a RealSite
    with tempfile.TemporaryDirectory() as name, contextlib.closing(RealSite(Path(name))) as site:
        site.prepare(Network(nodes=nodes))
        yield site


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parts = parser.add_subparsers(required=True)
    for part in (footage, agents, move, poses, cost):
        command = parts.add_parser(part.__name__, help=part.__doc__)
        command.set_defaults(part=part)
        if part in (footage, agents):
            command.add_argument("footage", type=Path, help="the folder of PETS 2009 S2.L1")
        elif part is not cost:
            command.add_argument("--seconds", type=int, default=150)
    args = parser.parse_args()
    args.part(args)


if __name__ == "__main__":
    main()
