import contextlib
import json
import os
import re
import shlex
import shutil
import signal
from collections import Counter

import pytest
from PIL import Image

from common.schema import plain
from coordinator.site.folder import Site
from tests.support import needs
from tests.support.builders import node
from tests.support.commands import Daemon, all_gone, run
from tests.support.listener import Listener
from tests.support.presence import score_stays
from tests.support.scenarios import faulty_scenario
from tests.support.waiting import until


@pytest.fixture(params=["embedded", "mosquitto"])
def broker_option(request):
    if request.param == "embedded":
        return []
    return ["--broker", request.getfixturevalue("mosquitto").url]


def test_a_scenario_plays_to_its_end(short_scenario, broker_option):
    options = ["--speed", 100, "--exit-when-done", "--json", *broker_option]
    done = run("vsn-emu", "up", short_scenario, *options)
    summary = json.loads(done.stdout)
    wanted = {"offered": 3, "admitted": 2, "rejected": 1, "completed": 2, "interrupted": 0}
    assert wanted.items() <= summary.items()
    assert (summary["moves"], summary["activations"]) == (1, 3)
    assert summary["results_delivered"] >= 2
    assert 0.5 < summary["delivery_ratio"] <= 1
    assert "moved     first point 0 from left to right" in done.stderr


def test_real_results_share_the_fate_of_the_packet_radios_frames(tmp_path):
    """One link loses nothing and the other two frames in five, even after retries."""
    nodes = [node("sink", 0), node("clear", 30), node("faint", -30)]
    links = [
        {"src": src, "dst": dst, "pdr": 0.2 if src == "faint" else 1}
        for src, dst in (("clear", "sink"), ("sink", "clear"), ("faint", "sink"), ("sink", "faint"))
    ]
    apps = [
        {"id": each.id, "arrival_s": 0, "points": [[each.x, 0]], "lifetime_s": 600}
        for each in nodes[1:]
    ]
    path, pcap = tmp_path / "faint.json", tmp_path / "air.pcap"
    path.write_text(json.dumps({"nodes": plain(nodes), "links": links, "apps": apps}))
    options = ["--speed", 100, "--exit-when-done", "--json", "--radio", "packet", "--pcap", pcap]
    done = run("vsn-emu", "up", path, *options)
    summary = json.loads(done.stdout)
    ratios = {name: app["delivery_ratio"] for name, app in summary["applications"].items()}
    assert ratios == {"clear": pytest.approx(1, abs=0.03), "faint": pytest.approx(0.6, abs=0.15)}
    assert summary["results_delivered"] > 0
    assert summary["delivery_ratio"] < 0.5, "a thumbnail needs all of its frames"
    assert pcap.stat().st_size > 10_000


def test_every_kind_of_fault_is_survived_live(tmp_path):
    options = ["--speed", 60, "--exit-when-done", "--json"]
    done = run("vsn-emu", "up", faulty_scenario(tmp_path), *options)
    summary = json.loads(done.stdout)
    assert (summary["offered"], summary["completed"]) == (2, 2)
    assert summary["moves"] >= 2
    assert "Traceback" not in done.stderr


def test_presence_tells_the_truth_before_and_after_a_move(tmp_path):
    """benchmarks/presence.py scores this at length. Here, half the frames have someone near."""
    app = shutil.copytree(needs.ROOT / "coordinator/examples/presence", tmp_path / "app")
    manifest = (app / "app.toml").read_text()
    manifest = manifest.replace("frames_per_s = 1", "frames_per_s = 3")
    (app / "app.toml").write_text(manifest.replace("radius_m = 2", "radius_m = 4"))
    points = [(x, y) for x in (-8, 8) for y in (2, 12, 22)]
    sink = node("sink", 0, sensing_range_m=1)
    ends = [node(name, x, 10, sensing_range_m=40) for name, x in (("west", -20), ("east", 20))]
    watch = {"id": "watch", "arrival_s": 0, "points": points, "max_points_per_node": len(points)}
    scenario, truth, folder = tmp_path / "in.json", tmp_path / "truth", tmp_path / "site"
    scenario.write_text(json.dumps({"nodes": plain([sink, *ends]), "apps": [watch]}))
    options = ["--speed", 3, "--app", app, "--truth", truth, "--site", folder]

    def frames(**wanted):
        lines = truth.read_text().split("\n")[:-1]
        return [each for each in map(json.loads, lines) if wanted.items() <= each.items()]

    with contextlib.ExitStack() as stack:
        up = Daemon(tmp_path / "up.log", "vsn-emu", "up", scenario, *options)
        stack.callback(up.stop)
        up.wait_for("are online")
        heard = Listener(Site.open(folder).broker, "vsn/testbed/results/#")
        stack.callback(heard.close)
        until(lambda: len(frames(point=0)) > 20, "frames")
        first = frames(point=0)[0]["host"]
        other = ({"west", "east"} - {first}).pop()
        run("vsn", "node", "drain", first, "--site", folder)
        until(lambda: len(frames(point=0, host=other)) > 20, "frames after the move")
        truths = frames()
        until(lambda: len(frames()) > len(truths) + 10, "the last results")
        results = heard.documents("results")
    assert {first, other} == {each["host"] for each in results if each["point"] == 0}
    dates = {(each["point"], each["host"]): [] for each in truths}
    for each in truths:
        dates[each["point"], each["host"]].append(each["t"])
    for each in results:
        if each["t"] < min(frame_dates[-1] for frame_dates in dates.values()):
            assert min(abs(each["t"] - t) for t in dates[each["point"], each["host"]]) < 0.3
    score = sum(score_stays(points, truths, results, 6, radius_m=4).values(), Counter())
    assert score[True, True] > score[True, False], score
    assert score[False, False] > score[False, True], score


def readme_commands():
    """What the README tells a newcomer to type in the second terminal."""
    text = (needs.ROOT / "README.md").read_text()
    block = next(b for b in re.findall(r"```sh\n(.*?)```", text, re.DOTALL) if "vsn submit" in b)
    lines = [shlex.split(line, comments=True) for line in block.splitlines()]
    return [words[1:] for words in lines if words[:1] == ["vsn"]]


def test_the_demo_serves_the_readme_and_stops_cleanly(tmp_path, broker_option):
    folder = tmp_path / "demo-site"
    demo = Daemon(tmp_path / "demo.log", "vsn-emu", "up", "--site", folder, *broker_option)
    try:
        for text in ("36 nodes are online", "admitted", "moved", "result   "):
            demo.wait_for(text)
        environment = os.environ | {"VSN_SITE": str(folder)}
        said = "".join(run("vsn", *words, env=environment).stdout for words in readme_commands())
        assert "mine: admitted on" in said
        assert re.search(r'mine point 0 #\d+ from \S+ via \S+ at \S+: \{"(changed|people)"', said)
        assert "36 of 36 nodes online" in said
        assert (
            "a testbed is running here" in run("vsn-emu", "up", "--site", folder, status=2).stderr
        )
        run("vsn", "node", "snapshot", "n05", "-o", tmp_path / "n05.jpg", env=environment)
        assert Image.open(tmp_path / "n05.jpg").size == (640, 480)
        children = demo.descendants()
        assert len(children) > 1
    finally:
        status = demo.stop(signal.SIGINT)
    assert status == 0
    assert all_gone(children)
    assert "Traceback" not in demo.output
    assert "results_delivered" in demo.output
