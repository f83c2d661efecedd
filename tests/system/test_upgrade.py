"""The two promises: what was written against the release works on, and what it stored opens."""

import base64
import csv
import io
import json
import time

import pytest
from PIL import Image

from tests.support import released
from tests.support.commands import run
from tests.support.waiting import until
from tests.system.upgrading_site import NEW, UpgradingSite

# Both hosts reach the sink only through the relay.
NODES = {"sink": "0,0", "relay": "30,0", "left": "60,8", "right": "60,-9"}
SEEN_BY_LEFT, SEEN_BY_RIGHT, SEEN_BY_BOTH = "60,45", "60,-45", "80,0"
RUNNING = ("motion", "pictures", "count")
SWAPPED_J = 200_000
MANIFEST = 'name = "count"\nframes_per_s = 4\nrate_bps = 4000\n'
COUNTER = """
def run(frames):
    for count, frame in enumerate(frames):
        yield {"count": count, "grey": len(frame.pixels) == frame.width * frame.height}
"""
OF_THE_NEW_API = """
def run(frames, task):
    for frame in frames:
        task.state["count"] = task.state.get("count", 0) + 1
        yield {"count": task.state["count"]}
"""


@pytest.fixture
def release(request):
    return released.Released(request.config.cache.mkdir(f"release-{released.COMMIT}"))


@pytest.fixture
def site(tmp_path):
    site = UpgradingSite(tmp_path)
    yield site
    site.close()


@pytest.mark.timeout(900)
def test_a_site_of_the_release_is_upgraded_one_process_at_a_time(site, release):
    old = release.bin
    build_with_the_release(site, old)
    check_that_old_code_runs(site, release)

    upgrade_the_coordinator(site)
    use_an_old_command_and_an_old_bundle(site, old)
    move_between_old_agents(site)
    check_dates(site, dated=())
    check_that_old_agents_are_not_given_the_new_api(site)

    upgrade_agent(site, "left")  # a new host, through an old relay, to an old sink
    check_dates(site, dated=())
    use_the_new_api_on_the_new_agent(site)

    upgrade_agent(site, "sink")  # right is an old host, with a new sink
    check_dates(site, dated=("motion",))
    add_a_radio_only_node_beside_the_old_relay(site)

    upgrade_agent(site, "relay")
    upgrade_agent(site, "right")
    check_dates(site, dated=("motion", "pictures"))

    assert site.ask(old, "cancel", "motion", owner="ada")["state"] == "cancelled"
    for log in site.folder.glob("*.log"):
        assert "Traceback" not in log.read_text(), log


def build_with_the_release(site, old):
    site.found(old)
    for node, place in NODES.items():
        power = "--sink" if node == "sink" else "--energy-j=360000"
        site.enrol(old, node, "--at", place, "--bandwidth-bps=250000", power)
    site.enrol(old, "spare", "--at", "0,20")
    site.add_owner(old, "ada")
    site.run_server(old)
    site.follow_results(old)
    for node in NODES:
        site.run_agent(old, node)
    site.status_when(all_converged, "the old agents")

    site.vsn(old, "node", "drain", "spare")
    for node in ("relay", "left", "right"):
        site.vsn(old, "node", "swap", node, "--energy-j", SWAPPED_J)
    site.vsn(old, "pack", "example:thumbnails", "-o", site.folder / "old.vsn", owner="ada")
    counter = application(site.folder / "counter", COUNTER)
    submit(site, old, "example:motion", "gone", SEEN_BY_BOTH, owner="ada")
    site.vsn(old, "cancel", "gone", owner="ada")
    assert submit(site, old, counter, "far", "900,900", status=1)["reason"] == "coverage"
    submit(site, old, "example:motion", "motion", SEEN_BY_LEFT, owner="ada")
    submit(site, old, site.folder / "old.vsn", "pictures", SEEN_BY_RIGHT, owner="ada")
    submit(site, old, counter, "count", SEEN_BY_BOTH)
    check_that_results_flow(site)


def check_that_old_code_runs(site, release):
    """Its launchers check their own imports, and this checks the processes that they start."""
    assert run("vsn", "--version", bin_dir=release.bin).stdout == "0.1.0\n"
    assert run("vsn", "--version").stdout != "0.1.0\n"
    solver = site.daemons["coordinator"].descendants()[0].cmdline()
    assert solver[0] == str(release.bin / "python")
    find = f"import {solver[solver.index('-m') + 1]} as module; print(module.__file__)"
    found = run("python", "-I", "-c", find, bin_dir=release.bin).stdout
    assert found.startswith(str(release.source))
    for host in ("left", "right"):
        assert str(release.source) in " ".join(site.daemons[host].descendants()[0].cmdline())


def upgrade_the_coordinator(site):
    before, processes = site.status_when(all_converged, "calm"), task_processes(site)
    site.run_server(NEW)
    site.status_when(all_converged, "the old agents to follow the new coordinator")
    check_that_results_flow(site)
    after = site.status()

    assert task_processes(site) == processes, "no task may move or start again"
    assert before["apps"].keys() == {*RUNNING, "gone", "far"}
    for name, view in before["apps"].items():
        remaining_s = view.pop("remaining_s", 0) - (after["t"] - before["t"])
        assert view.items() <= after["apps"][name].items()
        if name in RUNNING:
            assert after["apps"][name]["remaining_s"] == pytest.approx(remaining_s, abs=2)
    for key in ("admitted", "rejected", "moves", "activations", "malformed"):
        assert after["totals"][key] == before["totals"][key], key
    assert before["rules"].items() <= after["rules"].items()
    for name, view in before["nodes"].items():
        assert view.keys() <= after["nodes"][name].keys()
        for key in ("drained", "next_hop", "capacity_j"):
            assert after["nodes"][name][key] == view[key], (name, key)
    assert after["nodes"]["spare"]["drained"]
    check_energy(before, after)


def use_an_old_command_and_an_old_bundle(site, old):
    assert {view["id"] for view in site.ask(old, "status", owner="ada")["apps"]} == {
        "motion",
        "pictures",
        "gone",
    }
    assert "pictures" in site.vsn(old, "status", owner="ada")
    assert site.ask(old, "results", "pictures", "-n", 1, owner="ada")["app"] == "pictures"
    senders = {"by-old": old, "by-new": NEW}
    for name, sender in senders.items():
        submit(site, sender, site.folder / "old.vsn", name, SEEN_BY_LEFT, owner="ada")
    site.next_results(**{name: {"host": "left"} for name in senders})
    for name, sender in senders.items():
        site.vsn(sender, "cancel", name, owner="ada")


def move_between_old_agents(site):
    """Neither can hand a task over, and the bundle is one that the release put in the store."""
    [source] = site.status()["apps"]["count"]["hosts"]
    site.vsn(NEW, "node", "drain", source)
    site.next_result("count", host="right" if source == "left" else "left")
    site.vsn(NEW, "node", "undrain", source)
    check_that_results_flow(site)


def upgrade_agent(site, node):
    before = site.status_when(all_converged, "calm")
    bundles = set((site.folder / node).glob("bundles/*"))
    site.run_agent(NEW, node)
    site.status_when(lambda status: status["nodes"][node].get("abilities"), f"the new {node}")
    check_that_results_flow(site)
    after = site.status_when(all_converged, "calm")
    check_energy(before, after)
    assert bundles <= set((site.folder / node).glob("bundles/*"))
    assert after["totals"]["malformed"] == 0
    assert [after["apps"][name]["warnings"] for name in RUNNING] == [[]] * len(RUNNING)
    for name in NODES:
        counters = after["nodes"][name]["counters"]
        takes_beacons_for_noise = (
            "scout" in after["nodes"] and not after["nodes"][name]["abilities"]
        )
        malformed = any(count for key, count in counters.items() if "malformed" in key)
        assert takes_beacons_for_noise or not malformed, name


def add_a_radio_only_node_beside_the_old_relay(site):
    site.enrol(NEW, "scout", "--at", "10,-25", "--radio-only", "--bandwidth-bps=250000")
    site.run_agent(NEW, "scout")
    site.status_when(lambda status: status["nodes"].get("scout", {}).get("converged"), "the scout")
    submit(site, NEW, "example:thumbnails", "scouting", "10,-60")
    site.next_result("scouting", host="scout", media_type="image/png")
    check_that_results_flow(site)
    site.vsn(NEW, "cancel", "scouting")


def check_dates(site, dated):
    """Only a new host with a new sink dates a result. Ada reads with the folder she always had."""
    since_t = time.time()
    for app, point in (("motion", SEEN_BY_LEFT), ("pictures", SEEN_BY_RIGHT)):
        live = site.results(app)[-1]
        assert ("t" in live) == (app in dated), live

        def kept_copy(app=app, live=live):
            kept = site.kept(app, owner="ada")
            return [each for each in kept if live.items() <= each.items()]

        result = until(kept_copy, f"{live} in the archive")[-1]
        assert result.get("dated_on_arrival", False) == (app not in dated), result
        assert since_t - 30 < result["t"] < time.time() + 1
        assert f"{result['x']:g},{result['y']:g}" == point


def check_that_old_agents_are_not_given_the_new_api(site):
    source = application(site.folder / "new-api", OF_THE_NEW_API)
    view = submit(site, NEW, source, "too-new", SEEN_BY_BOTH, owner="ada", status=1)
    assert (view["reason"], "newer vsn-agent" in view["detail"]) == ("needs", True), view


def use_the_new_api_on_the_new_agent(site):
    """With its only fit host drained, it must wait, and not move to the old agent beside it."""
    view = submit(site, NEW, site.folder / "new-api", "new-api", SEEN_BY_BOTH, owner="ada")
    assert view["hosts"] == ["left"]
    count = site.next_result("new-api")["value"]["count"]
    site.vsn(NEW, "node", "drain", "left")
    site.status_when(lambda status: status["apps"]["new-api"]["state"] == "suspended", "a wait")
    site.next_result("count", host="right")
    before = len(site.results("new-api"))
    site.vsn(NEW, "node", "undrain", "left")
    site.next_result("new-api", host="left")
    assert site.results("new-api")[before]["value"]["count"] > count
    site.vsn(NEW, "cancel", "new-api", owner="ada")


def check_that_results_flow(site):
    """They reach an old `vsn results` that has run all along, with all that they ever held."""
    motion = {"host": "left", "sink": "sink", "owner": "ada", "point": 0, "format": 1}
    live = site.next_results(motion=motion, pictures={"host": "right"}, count={})
    assert live["motion"].keys() >= {"seq", "bytes", "media_type", "value"}
    assert Image.open(io.BytesIO(base64.b64decode(live["pictures"]["base64"]))).size == (64, 48)
    assert live["count"]["value"]["grey"] is True


def check_energy(before, after):
    """A count that was lost would be full again, and a swap that was repeated would raise it."""
    for node in ("relay", "left", "right"):
        was_j, is_j = (status["nodes"][node]["energy_j"] for status in (before, after))
        assert SWAPPED_J - 1000 < is_j < min(was_j + 5, SWAPPED_J), node


def all_converged(status):
    views = [status["nodes"][node] for node in NODES]
    return all(view["state"] not in ("lost", "unseen") and view.get("converged") for view in views)


def task_processes(site):
    return {node: {each.pid for each in site.daemons[node].descendants()} for node in NODES}


def application(folder, source, manifest=MANIFEST):
    folder.mkdir()
    (folder / "app.toml").write_text(manifest)
    (folder / "app.py").write_text(source)
    return folder


def submit(site, release, source, name, point, **options):
    return site.ask(release, "submit", source, "--id", name, f"--point={point}", **options)


def test_a_sweep_of_the_release_is_reused_whole_and_would_come_out_the_same(tmp_path, release):
    policies = "mixed,total,max-min,only-restrictions,foresight"
    sweep = ["sweep", "--seeds", "1-2", "--apps", 12, "--policies", policies, "--horizons", "12h"]
    sweep += ["--keep", "--bound", "--workers", 1, "--json", "--output"]
    folder = tmp_path / "sweep"
    run("vsn-emu", *sweep, folder, bin_dir=release.bin)
    runs = {path: path.read_bytes() for path in folder.glob("runs/*")}
    rows = table(folder)
    assert len(rows) == 10

    assert "--stale" in run("vsn-emu", *sweep, folder, status=2).stderr
    run("vsn-emu", *sweep, folder, "--stale", "reuse")
    assert {path: path.read_bytes() for path in folder.glob("runs/*")} == runs
    for was, now in zip(rows, table(folder), strict=True):
        assert was.items() <= now.items()

    improved = {folder / row["log_file"] for row in rows if row["policy"] == "foresight"}
    run("vsn-emu", *sweep, folder, "--stale", "redo")
    assert set(folder.glob("runs/*")) == runs.keys()
    for path, was in runs.items():
        if path.name.endswith(".scenario.json"):
            assert path.read_bytes() == was
        elif path.name.endswith(".log.jsonl") and path not in improved:
            assert untimed(path.read_bytes()) == untimed(was)


def table(folder):
    with (folder / "results.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def untimed(log):
    return [json.loads(line) | {"solve_s": 0} for line in log.splitlines()]
