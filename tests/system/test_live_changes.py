"""One running site, changed under its own feet. Each test has nodes of its own."""

import contextlib
import json
import os
import shutil
import signal

import pytest
import tomlkit

from common import messages
from coordinator.network.model import Network
from coordinator.site.folder import Site
from tests.support.builders import node
from tests.support.commands import run
from tests.support.listener import Listener
from tests.support.real_site import RealSite
from tests.support.waiting import until

NETWORK = Network(
    nodes=(
        node("sink", 0),
        node("relay", 30),
        node("far", 60),
        node("south", 0, -30),
        node("dead", -30),
        node("stray", 0, 30),
        node("island", 0, -900),
    )
)
# Each runs an application of its own name, admitted before the changes, which delay plans.
HOSTS = {"far": "60,0", "south": "0,-30", "dead": "-30,0", "stray": "0,30"}
STEPPED_DATE = """
import os, time
true = time.time
time.time = lambda: true() + 86_400 * os.path.exists(os.path.dirname(__file__) + "/stepped")
"""
WINDOWS = """
import os, signal, sys, time
sys.modules.update(dict.fromkeys(("fcntl", "pwd", "grp", "resource", "termios")))
for module, starts in (
    (os, ("fork", "register_at_fork", "geteuid", "getuid", "killpg", "O_DIRECTORY", "O_NONBLOCK")),
    (time, ("clock_gettime", "CLOCK_")),
    (signal, ("SIGHUP", "SIGKILL", "SIGPIPE", "SIGALRM")),
):
    for name in dir(module):
        if name.startswith(starts):
            delattr(module, name)
"""


def python_that_first_runs(source, folder):
    folder.mkdir()
    (folder / "sitecustomize.py").write_text(source)
    paths = filter(None, (str(folder), os.environ.get("PYTHONPATH")))
    return os.environ | {"PYTHONPATH": os.pathsep.join(paths)}


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    site = RealSite(tmp_path_factory.mktemp("live"))
    try:
        site.prepare(NETWORK, owners=("ada", "bob"))
        site.environment = python_that_first_runs(STEPPED_DATE, site.folder / "date")
        site.start([each.id for each in NETWORK.nodes])
        app = site.folder / "tick"
        app.mkdir()
        (app / "app.toml").write_text('name = "tick"\nrate_bps = 2000\n')
        (app / "app.py").write_text("def run(frames):\n    for _ in frames:\n        yield 1\n")
        for host, point in HOSTS.items():
            assert site.submit(app, host, point)["hosts"] == [host]
        for owner, name in (("ada", "hers"), ("bob", "kept")):
            folder = site.site.folder / "owners" / owner
            run("vsn", "submit", app, "--id", name, "--point", "0,0", "--site", folder)
        until(lambda: all(map(site.camera_is_on, HOSTS)), "the cameras")
        yield site
    finally:
        site.close()


def state_of(site, app):
    return next(view["state"] for view in site.status()["apps"] if view["id"] == app)


def edit_nodes(site, change):
    path = site.site.folder / "network.toml"
    document = tomlkit.parse(path.read_text())
    change(document["nodes"], [table["id"] for table in document["nodes"]])
    path.write_text(tomlkit.dumps(document))


def test_an_owners_commands_run_without_what_windows_lacks(site):
    environment = python_that_first_runs(WINDOWS, site.folder / "windows")
    environment["VSN_SITE"] = str(site.site.folder / "owners" / "bob")
    for words in (
        "--version",
        "pack example:motion",
        "submit motion.vsn --id his --point 0,0",
        "status",
        "results his --count 1",
        "extend his 1h",
        "update his example:thumbnails",
        "cancel his",
    ):
        run("vsn", *words.split(), env=environment, cwd=site.folder / "windows")


def test_a_sink_made_by_hand_is_complained_of_until_the_broker_knows(site):
    edit_nodes(site, lambda nodes, ids: nodes[ids.index("island")].update(sink=True))
    site.daemons["coordinator"].wait_for("ERROR The broker has not taken up")
    assert "SIGHUP" in site.vsn_errors("status")
    site.broker.process.send_signal(signal.SIGHUP)
    site.submit(site.folder / "tick", "island", "0,-900")
    site.more_results(1, host="island")
    assert "SIGHUP" not in site.vsn_errors("status")


@pytest.mark.parametrize(("removed", "host"), [("south", "south"), ("relay", "far")])
def test_work_stops_before_its_host_or_relay_is_removed(site, removed, host):
    site.vsn("node", "remove", removed)
    orders = Listener(site.site.broker, site.site.topics.assignment(removed))
    with contextlib.closing(orders):
        last = messages.decode(until(lambda: orders.packets, "its last assignment")[-1].payload)
    assert (last.tasks, last.route) == ((), None)
    until(lambda: not site.camera_is_on(host), "the camera to go off")
    assert state_of(site, host) == "suspended"


def test_a_node_that_died_at_work_is_removed_only_by_force(site):
    site.daemons["dead"].stop(signal.SIGKILL)
    assert "add --force" in site.vsn_errors("node", "remove", "dead", "--timeout=1s", status=1)
    assert site.site.accounts().find("node", "dead")
    assert "switch it off" in site.vsn_errors("node", "remove", "dead", "--timeout=1s", "--force")
    assert not site.site.accounts().find("node", "dead")


def test_a_node_deleted_by_hand_stops_before_its_login_goes(site):
    edit_nodes(site, lambda nodes, ids: nodes.pop(ids.index("stray")))
    site.vsn("node", "remove", "stray")
    assert not site.camera_is_on("stray")


def test_a_removed_owners_application_stops(site):
    site.vsn("owner", "remove", "ada")
    assert state_of(site, "hers") == "cancelled"


def test_a_site_survives_a_stepped_date_a_new_path_and_a_new_address(site):
    (site.folder / "date" / "stepped").touch()
    log = site.daemons["coordinator"]
    starts = log.output.count("Coordinating")
    site.vsn("viewer", "add", "grafana")
    until(lambda: log.output.count("Coordinating") > starts, "the reload")
    assert state_of(site, "kept") == "running"

    site.vsn("backup", site.folder / "backup")
    log.stop(signal.SIGKILL)
    site.broker.stop()
    assert "may be working" in site.vsn_errors("node", "remove", "sink", status=1)
    assert "'kept' cannot be cancelled" in site.vsn_errors("owner", "remove", "bob", status=1)
    shutil.rmtree(site.site.folder)

    folder = site.folder / "elsewhere"
    run("vsn", "restore", site.folder / "backup", "--site", folder)
    run("vsn", "broker", f"mqtts://localhost:{site.broker.port}", "--site", folder)
    site.site, site.broker.config = Site.open(folder), folder / "broker" / "mosquitto.conf"
    site.broker.start()
    site.start_coordinator()
    assert "@localhost:" in (folder / "nodes" / "sink.toml").read_text()
    site.more_results(1, app="kept")  # from a board that still has the old address
    assert state_of(site, "kept") == "running"
    first = site.results(app="kept")[0]
    kept = run(
        "vsn", "results", "kept", "--no-follow", "--json", "--site", folder / "owners" / "bob"
    )
    assert first["t"] in [json.loads(line)["t"] for line in kept.stdout.splitlines()]
