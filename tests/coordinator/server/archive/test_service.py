"""The archive and `vsn results` on Mosquitto, as a site configures it, with no coordinator."""

import contextlib
import json
import re
import signal
import sqlite3
import time

import pytest

from common.broker import Broker
from common.errors import InputError
from common.files import write_atomically
from coordinator.client.results_archive import ArchiveClient
from coordinator.requests.archive import GetResults
from coordinator.server.archive import database, service
from coordinator.server.archive.service import keeping_results
from coordinator.site.folder import ARCHIVE_FILE, Site
from tests.support.archive import TOPICS, notice, result
from tests.support.builders import fork
from tests.support.commands import Daemon
from tests.support.listener import Listener
from tests.support.real_site import RealSite
from tests.support.waiting import PATIENCE_S, until


class Rig:
    def __init__(self, real, stack):
        self.real, self.site = real, real.site
        self.path = real.site.folder / ARCHIVE_FILE
        self.hers = Site.open(real.site.folder / "owners" / "ada")
        watched = (TOPICS.archive_state(), TOPICS.arrivals())
        self.listener = Listener(real.site.coordinator_login(), *watched)
        stack.callback(self.listener.close)

    @contextlib.contextmanager
    def running(self, state="ok"):
        with keeping_results(self.site, time.time):
            self.becomes(state)
            yield
        until(lambda: not self.state()["online"], "the archive to go")

    def state(self):
        return [{}, *self.listener.documents("state")][-1]

    def becomes(self, state):
        until(lambda: self.state().get("state") == state, f"the archive to be {state}")

    def publish(self, *messages):
        for topic, payload in messages:
            until(lambda: self.listener.publish(topic, payload), "room to publish")  # noqa: B023

    def restart_broker(self):
        """It is killed, so it forgets the session."""
        connections = self.listener.connections
        self.real.broker.stop()
        self.real.broker.start()
        until(lambda: self.listener.connections > connections, "the broker")

    def flush(self):
        last = b'{"tasks":[]}'
        self.publish((TOPICS.arrivals(), last))
        until(lambda: last in [each.payload for each in self.listener.packets], "the broker")

    def entries(self, count):
        found, after = [], None

        def enough():
            nonlocal after
            with contextlib.suppress(InputError):
                page = client.page(GetResults(id="q", app="a", after=after), PATIENCE_S)
                found.extend(page["entries"])
                after = page["cursor"]
            return len(found) >= count

        with contextlib.closing(ArchiveClient(self.hers)) as client:
            until(enough, f"{count} entries")
        return found


@pytest.fixture
def rig(tmp_path, monkeypatch):
    monkeypatch.setattr(service, "RETRY_S", 0.2)
    with contextlib.ExitStack() as stack:
        real = stack.enter_context(contextlib.closing(RealSite(tmp_path)))
        real.prepare(fork(), owners=["ada"])
        yield Rig(real, stack)


def test_results_wait_at_the_broker_and_do_not_pass_for_fresh(rig):
    with rig.running():
        rig.publish(result(0))
        rig.entries(1)
    away_t = time.time()
    rig.publish(*map(result, range(1, 1500)), result(0, away_t - 500, point=1))
    rig.flush()
    with rig.running():
        rig.publish(result(1500))
        first, *waited, dated, fresh = rig.entries(1502)

        def pulsed():
            return [task for each in rig.listener.documents("arrivals") for task in each["tasks"]]

        until(lambda: any(task["seq"] == 1500 for task in pulsed()), "a pulse")
    assert [each["seq"] for each in waited] == list(range(1, 1500))
    assert all(first["t"] - 0.01 <= each["earliest_t"] <= away_t < each["t"] for each in waited)
    assert not any("earliest_t" in each for each in (first, dated, fresh))
    assert max(task["late_s"] for task in pulsed()) < 1


def test_an_outage_too_long_for_the_broker_is_told(rig):
    config = rig.real.broker.config
    config.write_text(
        re.sub(r"max_queued_messages \d+", "max_queued_messages 50", config.read_text())
    )
    rig.restart_broker()
    with rig.running():
        rig.publish(result(0))
        rig.entries(1)
    rig.publish(*map(result, range(1, 200)))
    rig.flush()
    with rig.running():
        *kept, outage = rig.entries(3)
    assert 1 < len(kept) < 200
    assert outage["event"] == "outage"


def test_a_full_disk_is_told_and_loses_nothing(rig, monkeypatch, caplog):
    real_open, full = database.open_for_writing, True

    def open_on_a_small_disk(path):
        db = real_open(path)
        if full:
            db.execute("PRAGMA max_page_count = 30")  # SQLite then fails as on a full disk
        return db

    monkeypatch.setattr(database, "open_for_writing", open_on_a_small_disk)
    with rig.running():
        rig.publish(*(result(seq, time.time(), value="x" * 500) for seq in range(400)))
        rig.becomes("broken")
        assert "disk is full" in rig.state()["fault"]
        assert "RESULTS ARE NOT BEING KEPT" in caplog.text
        full = False
        rig.becomes("ok")
        assert [each["seq"] for each in rig.entries(400)] == list(range(400))


def test_a_new_address_is_taken_up(rig, mosquitto):
    with (
        keeping_results(rig.site, time.time),
        contextlib.closing(Listener(Broker.from_url(mosquitto.url), TOPICS.arrivals())) as there,
    ):
        rig.becomes("ok")
        moved = f'name = "site"\nbroker = "{mosquitto.url}"\n'
        write_atomically(rig.site.folder / "site.toml", moved.encode())
        until(lambda: there.packets, "a pulse at the new broker")


def test_a_damaged_file_is_set_aside_and_told_of(rig):
    rig.path.write_bytes(b"not a database" * 100)
    with rig.running():
        (aside,) = rig.site.folder.glob("results.damaged-*.sqlite")
        assert aside.read_bytes() == b"not a database" * 100
        assert aside.name in rig.state()["warning"]
        rig.publish(result(0))
        assert rig.entries(1)[0]["seq"] == 0


def test_a_second_archive_does_not_take_the_first_ones_results(rig, tmp_path):
    (tmp_path / "other").mkdir()
    for name in ("site.toml", "accounts.json"):
        (tmp_path / "other" / name).write_bytes((rig.site.folder / name).read_bytes())
    with rig.running():
        with keeping_results(Site.open(tmp_path / "other"), time.time):
            time.sleep(1)
        assert not (tmp_path / "other" / ARCHIVE_FILE).exists()
        assert rig.state()["online"]


def test_results_are_followed_through_restarts_and_what_is_gone_is_told(rig, tmp_path):
    def printed():
        return [json.loads(line)["seq"] for line in follower.output.splitlines() if line[0] == "{"]

    now = time.time()
    with rig.running():
        rig.publish(notice("admit", now), *(result(seq, now) for seq in range(3)))
        rig.entries(4)
    with contextlib.closing(sqlite3.connect(rig.path)) as db, db:
        db.execute("UPDATE admissions SET dropped = 9, dropped_until_t = ?", [now - 1])
    words = ("results", "a", "--since", "start", "--json", "--site", rig.hers.folder)
    follower = Daemon(tmp_path / "follower.log", "vsn", *words)
    try:
        with rig.running():
            until(lambda: len(printed()) == 3, "what was kept")
        rig.publish(result(2, now), result(3, now))
        with rig.running():
            until(lambda: len(printed()) == 4, "what waited")
            rig.restart_broker()
            follower.wait_for("results may be missing")
            move = notice("move", now, point=0, source="h", target="i")
            rig.publish(result(6, now), move, notice("finish", now + 0.1, state="ended"))
            assert follower.process.wait(PATIENCE_S) == 0
    finally:
        follower.stop(signal.SIGKILL)
    assert printed() == [0, 1, 2, 3, 6]
    for told in ("limits have taken 9 results", "missing 2 results", "from h to i", "ended a"):
        assert follower.output.count(told) == 1, follower.output
