"""A sink, a relay and a camera in a row, as real processes. Only the sink has the broker."""

import base64
import io
import re
import signal
import time
from contextlib import closing
from dataclasses import replace

import pytest
from PIL import Image

from common.mesh.frames import Lane
from tests.support.builders import bundle_of, chain
from tests.support.commands import run
from tests.support.waiting import until
from tests.support.xbee import FakeAir

NETWORK = replace(chain(), nodes=chain().nodes[:3])
ADDRESSES = {"sink": "0001", "a": "0002", "b": "0013A20041B2C3D4"}
PICTURES = """
def run(frames, task):
    for frame in frames:
        task.state["count"] = task.state.get("count", 0) + 1
        yield {"count": task.state["count"], "picture": frame.jpeg()}
"""
MANIFEST = "frames_per_s = 1\nrate_bps = 30000"


@pytest.fixture
def air():
    sink, a, b = ADDRESSES.values()
    with closing(FakeAir({frozenset((sink, a)), frozenset((a, b))})) as made:
        yield made


def test_over_xbees(air, real_site):
    site = real_site
    radios = {
        name: (address, {"driver": "xbee", "port": air.add(address, escaped=name != "a")})
        for name, address in ADDRESSES.items()
    }
    site.create(NETWORK, radios, radio_only={"a", "b"})
    outlive_reboots(site)

    sink, a, b = ADDRESSES.values()
    results = [sent for sent in air.sent if sent.payload[0] == Lane.RESULTS_UP]
    assert {(sent.source, sent.destination) for sent in results} == {(b, a), (a, sink)}
    assert not any(word in sent.payload for sent in air.sent for word in (b"JFIF", b"pictures"))

    air.unplug(sink)
    until(lambda: "Plug the device in" in str(site.status()), "the fault to be shown")
    air.add(sink)
    next_picture(site)
    assert "Plug the device in" not in str(site.status())

    air.rssi_dbm = -71
    assert "a at 0002: -71 dBm, has a way" in checked(site, "b")
    assert "0002: -71 dBm" in checked(site, "sink")


def test_over_udp(real_site):
    site = real_site
    site.create(NETWORK, radio_only={"a", "b"})
    outlive_reboots(site)

    site.vsn("node", "snapshot", "b", "-o", site.folder / "b.jpg")
    assert Image.open(site.folder / "b.jpg").format == "JPEG"

    site.vsn("node", "rekey", "b", "--force")
    site.vsn("node", "rekey", "--link-key", "--force")
    for name in ("a", "b"):
        site.daemons[name].stop()
        site.hand_out(name)
        site.start_agent(name)
    next_picture(site)

    site.vsn("node", "remove", "b")
    until(lambda: not site.camera_is_on("b"), "the camera to go off")
    assert "The coordinator does not answer" in checked(site, "b", "--listen=2s", status=1)


def outlive_reboots(site):
    bundle_of(site.folder / "app", PICTURES, MANIFEST)
    assert site.submit(site.folder / "app", "pictures", "60,0")["hosts"] == ["b"]
    next_picture(site)
    assert (len(site.bundles_at("b")), site.bundles_at("a")) == (1, [])
    views = {view["id"]: view for view in site.status()["nodes"]}
    assert (views["b"]["radio_only"], views["b"]["way"]) == (True, ["a", "sink"])

    for name in ("a", "sink", "coordinator", "b"):
        site.daemons[name].stop(signal.SIGKILL)
        if name == "coordinator":
            site.start_coordinator()
            until(lambda: is_in_step(site), "the nodes to join the new coordinator")
        else:
            site.start_agent(name)
        count = next_picture(site)
    assert count > 2, "the task's state should have come back over the radio"
    for log in site.folder.glob("*.log"):
        assert "Traceback" not in log.read_text(), log
    assert set(re.findall(r"u'node-(\w+)'", site.broker.log.read_text())) == {"sink"}


def is_in_step(site):
    return all(view.get("converged") for view in site.status()["nodes"])


def next_picture(site):
    """The count that comes with the first picture taken from now on."""
    now = time.time()
    taken = until(lambda: [r for r in site.results(host="b") if r["t"] > now], "a new picture")[0]
    Image.open(io.BytesIO(base64.b64decode(taken["base64"]))).load()
    return taken["value"]["count"]


def checked(site, node, *options, status=0):
    site.daemons[node].stop()
    config, enrolment = (site.folder / node / name for name in ("agent.toml", "node.toml"))
    # A pseudo-terminal's rate depends on how busy the machine is.
    enrolment.write_text(re.sub(r"# bandwidth_bps.*", "", enrolment.read_text()))
    return run("vsn-agent", "check", "--config", config, *options, status=status).stdout
