import base64
import io
from dataclasses import replace

from PIL import Image

from tests.support.builders import bundle_of, fork, node
from tests.support.commands import all_gone
from tests.support.waiting import until

LOUD = "rate_bps = 50000\npower_w = 0"


def test_a_task_moves_between_real_processes(real_site):
    site = real_site
    site.create(fork(mips=100))
    bundle = site.folder / "thumbnails.vsn"
    site.vsn("pack", "example:thumbnails", "-o", bundle)

    assert site.submit(bundle, "pictures", "60,0")["hosts"] == ["left"]
    first = site.more_results(1, app="pictures", host="left", sink="sink")[0]
    assert first["bytes"] > 95, "the picture should have needed several frames"
    assert Image.open(io.BytesIO(base64.b64decode(first["base64"]))).size == (64, 48)
    assert (site.camera_is_on("left"), site.camera_is_on("right")) == (True, False)
    assert site.bundles_at("right") == []
    first_process = site.daemons["left"].descendants()
    assert first_process

    # Only left sees this point, and it has the MIPS for one task.
    assert site.submit("example:motion", "newcomer", "60,15")["hosts"] == ["left"]
    site.more_results(app="pictures", host="right")
    site.more_results(app="newcomer", host="left")
    assert site.bundles_at("right") == [bundle.read_bytes()]
    assert site.camera_is_on("right")
    assert all_gone(first_process)
    moves = [move for event in site.listener.documents("events") for move in event.get("moves", ())]
    assert moves == [{"app": "pictures", "point": 0, "source": "left", "target": "right"}]

    assert "newcomer: cancelled" in site.vsn("cancel", "newcomer")
    until(lambda: not site.camera_is_on("left"), "the old host's camera to go off")
    site.more_results(app="pictures", host="right")
    relay = next(view for view in site.status()["nodes"] if view["id"] == "relay")
    assert (relay["state"], relay["camera"]) == ("relaying", "off")
    assert relay["counters"]["frames_sent"] > 0
    assert site.bundles_at("relay") == []


def test_a_move_alone_turns_the_old_hosts_camera_off(real_site):
    """Here nothing takes the old host's place: the planner moves the task to spare its battery."""
    site = real_site
    # Left can also relay for far, which nothing else hears. With both jobs it would be the
    # emptiest battery by a long way, so it hands its task to right.
    network = fork()
    site.create(replace(network, nodes=(*network.nodes, node("far", 60, 40))))
    assert site.submit("example:motion", "watch", "60,0")["hosts"] == ["left"]
    site.more_results(1, host="left")
    assert (site.camera_is_on("left"), site.bundles_at("right")) == (True, [])

    bundle_of(site.folder / "loud", "def run(frames): yield from (0 for _ in frames)", LOUD)
    assert site.submit(site.folder / "loud", "loud", "60,40")["hosts"] == ["far"]

    site.more_results(app="watch", host="right")
    until(lambda: not site.camera_is_on("left"), "the old host's camera to go off")
    assert site.camera_is_on("right")
    assert len(site.bundles_at("right")) == 1
    assert site.daemons["left"].descendants() == []
