import csv
import io
import json
import signal
import time

from tests.support.builders import fork
from tests.support.commands import Daemon, run
from tests.support.waiting import PATIENCE_S, until

COUNTER = """
def run(frames, task):
    for _ in frames:
        task.state["count"] = task.state.get("count", 0) + 1
        yield {"count": task.state["count"]}
"""
MANIFEST = 'name = "count"\nframes_per_s = 5\nrate_bps = 20000\n'


def test_a_count_is_read_back_whole_through_a_crash_and_a_move(real_site, tmp_path):
    site = real_site
    site.prepare(fork(), owners=["ada"])
    site.start(["sink", "relay", "left", "right"])
    (tmp_path / "count").mkdir()
    (tmp_path / "count" / "app.py").write_text(COUNTER)
    (tmp_path / "count" / "app.toml").write_text(MANIFEST)
    hers = ("--site", site.site.folder / "owners" / "ada")
    began_t = time.time()
    submitted = run(
        "vsn", "submit", tmp_path / "count", "--id=count", "--point=60,0", "--json", *hers
    )
    (host,) = json.loads(submitted.stdout)["hosts"]
    other = {"left": "right", "right": "left"}[host]
    site.more_results(3)

    words = ("results", "count", "--since", "start", "--json", *hers)
    follower = Daemon(tmp_path / "follower.log", "vsn", *words)
    try:
        follower.wait_for('"count": 4')
        site.daemons["coordinator"].stop(signal.SIGKILL)
        site.more_results(10)
        site.start_coordinator()
        until(
            lambda: all(
                each["state"] != "unseen" and each.get("converged")
                for each in site.status()["nodes"]
            ),
            "the nodes",
        )
        site.vsn("node", "drain", host)
        site.more_results(5, host=other)
        run("vsn", "cancel", "count", *hers)
        assert follower.process.wait(PATIENCE_S) == 0
    finally:
        follower.stop(signal.SIGKILL)

    lines = follower.output.splitlines()
    followed = [json.loads(line) for line in lines if line.startswith("{")]
    counts = [each["value"]["count"] for each in followed]
    assert counts == list(range(1, len(site.results()) + 1))
    assert (followed[0]["host"], followed[-1]["host"]) == (host, other)
    times = [each["t"] for each in followed]
    assert began_t - 1 < min(times) < max(times) < time.time() + 1
    assert not any(each.get("dated_on_arrival") for each in followed)
    assert {(each["x"], each["y"]) for each in followed} == {(60, 0)}
    told = [line.partition(" [")[0] for line in lines if not line.startswith("{")]
    assert f"moved count point 0 from {host} to {other}" in told
    assert not any(line.startswith(("missing", "unheard")) for line in told)

    table = run("vsn", "results", "count", "--csv", *hers, encoding="utf-8-sig").stdout
    assert [int(row["count"]) for row in csv.DictReader(io.StringIO(table))] == counts
