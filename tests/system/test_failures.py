"""Real processes on real Mosquitto, killed in mid-run."""

import shutil
import signal

from coordinator.network.model import Network
from tests.support.builders import fork, node
from tests.support.commands import all_gone, run
from tests.support.ports import free_udp_port
from tests.support.waiting import until


def state_of(site, name):
    return next(view["state"] for view in site.status()["apps"] if view["id"] == name)


def test_an_application_outlives_the_coordinator_the_broker_and_its_host(real_site, tmp_path):
    site = real_site
    site.create(fork())
    site.submit("example:motion", "watch", "60,0")
    site.more_results(host="left")
    task = site.daemons["left"].descendants()

    solver = site.daemons["coordinator"].descendants()
    site.daemons["coordinator"].stop(signal.SIGKILL)
    until(lambda: all_gone(solver), "the solver to follow its coordinator")
    site.more_results(host="left")
    site.start_coordinator()
    assert site.submit("example:motion", "watch", "60,0")["hosts"] == ["left"]

    site.broker.stop()
    site.daemons["sink"].wait_for("cannot be reached")
    site.broker.start()
    site.more_results(3, host="left")
    until(lambda: all(view.get("converged") for view in site.status()["nodes"]), "convergence")
    totals = site.status()["totals"]
    assert (totals["admitted"], totals["moves"]) == (1, 0)
    assert site.daemons["left"].descendants() == task, "the task should not have been restarted"

    site.daemons["left"].stop(signal.SIGKILL)
    site.more_results(host="right")
    assert all_gone(task)
    site.daemons["right"].stop(signal.SIGKILL)
    until(lambda: state_of(site, "watch") == "suspended", "the suspension")
    site.start_agent("left")
    site.more_results(host="left")
    assert state_of(site, "watch") == "running"

    logs = "".join(path.read_text() for path in tmp_path.glob("*.log"))
    assert not any(account.password in logs for account in site.site.accounts().accounts)
    assert "Traceback" not in logs


def test_a_second_coordinator_is_refused_and_a_late_node_joins(real_site, tmp_path):
    site = real_site
    site.create(Network(nodes=(node("sink", 0),)))
    site.submit("example:motion", "watch", "0,0")
    here = run("vsn", "coordinator", "--site", site.site.folder, status=1)
    assert "Another coordinator is running on" in here.stderr
    copy = shutil.copytree(
        site.site.folder, tmp_path / "copy", ignore=shutil.ignore_patterns("*-journal")
    )
    elsewhere = run("vsn", "coordinator", "--site", copy, status=1)
    assert "Another coordinator already serves site" in elsewhere.stderr

    # The new node boots before the broker will have it, and nothing needs restarting.
    port = free_udp_port()
    site.vsn("node", "add", "late", "--at", "20,0", "--address", f"127.0.0.1:{port}")
    site.configure("late", {"driver": "udp", "listen": "127.0.0.1", "port": port})
    site.start_agent("late")
    site.daemons["late"].wait_for("refused the login")
    site.broker.process.send_signal(signal.SIGHUP)
    site.daemons["coordinator"].wait_for("online late")
    site.vsn("node", "swap", "late", "--energy-j", "123456")
    until(lambda: 120_000 < site.status()["nodes"][1]["energy_j"] <= 123_456, "the swap")
    assert [each["seq"] for each in site.more_results()].count(0) == 1, "the task ran throughout"
