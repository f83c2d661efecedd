import contextlib
import shutil
import sqlite3
import subprocess
import sys
from dataclasses import replace

import pytest

from common.command_line import CommandError
from common.errors import InputError
from coordinator.core.coordinator import CoordinatorCore
from coordinator.core.records import Application, Changes, Memory, NodeRecord, SiteRecord
from coordinator.core.settings import Settings
from coordinator.server.store import Store, read_memory, start_afresh
from tests.support import needs
from tests.support.builders import KEY, app, chain

RUNNING = Application(app("x", (90, 0)), "ada", "r", "a" * 64, 1, "running", ends_s=500)
SITE = SiteRecord(
    t=7,
    hosts={"x": ("c",)},
    routes={"c": "b", "b": "a", "a": "sink"},
    nodes={"c": NodeRecord(energy_j=5, drained=True)},
)
MEMORY = Memory(SITE, (RUNNING,), {"a" * 64: b"code"})


@pytest.fixture
def path(tmp_path):
    store = Store(tmp_path / "store.sqlite")
    store.save(Changes(SITE, {"x": RUNNING}, MEMORY.bundles))
    store.close()
    return tmp_path / "store.sqlite"


def test_what_was_saved_comes_back(path):
    assert Store(path).load() == MEMORY
    assert path.stat().st_mode & 0o077 == 0


def test_a_store_has_one_user(path):
    first = Store(path)
    with pytest.raises(CommandError, match="Another coordinator is running"):
        Store(path)
    first.close()
    assert Store(path).load() == MEMORY


def test_a_full_disk_saves_nothing_and_says_so(path):
    store = Store(path)
    store._db.execute("PRAGMA max_page_count = 10")  # noqa: SLF001
    with pytest.raises(CommandError, match="disk is full"):
        store.save(Changes(SiteRecord(t=8), {"x": None}, {"b" * 64: bytes(500_000)}))
    assert store.load() == MEMORY


def test_a_later_releases_store_is_left_alone(path):
    db = sqlite3.connect(path)
    db.execute("PRAGMA user_version = 99")
    db.close()
    before = path.read_bytes()
    with pytest.raises(InputError, match=r"version 99\. Upgrade VSN"):
        Store(path)
    assert path.read_bytes() == before


def test_a_file_that_is_no_store_is_left_alone(tmp_path):
    path = tmp_path / "store.sqlite"
    path.write_text("my notes " * 100)
    with pytest.raises(InputError, match="Restore it from a backup"):
        Store(path)
    assert path.read_text() == "my notes " * 100


def test_an_application_whose_relay_left_the_network_file_is_suspended():
    network = chain()
    smaller = replace(network, nodes=tuple(node for node in network.nodes if node.id != "b"))
    memory = replace(MEMORY, apps=(replace(RUNNING),))
    site = CoordinatorCore(Settings(smaller, KEY), memory, b"", now=10).site
    assert (site.catalogue.live["x"].state, site.plan.hosts) == ("suspended", {})


def loaded(path):
    with contextlib.closing(Store(path)) as store:
        return store.load()


def crash(path, script):
    """Another process runs some SQL on the store, and dies."""
    code = "import os, sqlite3, sys; db = sqlite3.connect(sys.argv[1]); "
    code += "db.executescript(sys.argv[2]); os._exit(0)"
    subprocess.run([sys.executable, "-c", code, path, script], check=True)


VERSION_1 = "PRAGMA locking_mode = EXCLUSIVE; PRAGMA journal_mode = WAL; PRAGMA user_version = 1;"
LATER = "INSERT INTO bundles VALUES ('later', zeroblob(300000));"
# So small a cache spills into the file, which leaves it as a commit cut short would.
TORN = "PRAGMA cache_size = 20; BEGIN; PRAGMA user_version = 2; DELETE FROM applications;"
TORN += LATER


def test_a_live_store_can_be_copied_and_read(path, tmp_path_factory):
    live = Store(path)
    live.save(Changes(replace(SITE, t=9), {}, {}))
    plain, backed_up = (tmp_path_factory.mktemp("copy") / path.name for _ in range(2))
    shutil.copy(path, plain)
    subprocess.run([needs.program("sqlite3"), path, f".backup {backed_up}"], check=True)
    assert loaded(plain) == loaded(backed_up) == read_memory(path) == live.load()
    live.save(Changes(SITE, {}, {}))


def test_version_1_opens_whole_with_its_log_and_is_then_marked_as_newer(path):
    crash(path, VERSION_1 + LATER)
    memory = loaded(path)
    assert (memory.apps, len(memory.bundles["later"])) == ((RUNNING,), 300_000)
    assert not list(path.parent.glob("*-wal"))
    assert sqlite3.connect(path).execute("PRAGMA user_version").fetchone() == (2,)


def test_a_commit_cut_short_is_rolled_back(path):
    crash(path, TORN)
    assert path.with_name("store.sqlite-journal").exists()
    assert loaded(path) == MEMORY
    assert not (path.parent / "set-aside").exists()


@pytest.mark.parametrize("script", [VERSION_1 + LATER, LATER.replace("later", "early") + TORN])
def test_a_backup_put_back_after_a_crash_is_not_given_the_old_log(path, script, caplog):
    backup = path.read_bytes()
    crash(path, script)
    path.write_bytes(backup)
    assert loaded(path) == MEMORY
    assert "left by another store" in caplog.text
    assert len(list(path.parent.glob("set-aside/*/store.sqlite-*"))) == 1


def test_a_version_1_backup_beside_a_log_that_would_ruin_it_is_left_alone(path):
    crash(path, VERSION_1 + "PRAGMA wal_checkpoint(TRUNCATE)")
    backup = path.read_bytes()
    crash(path, VERSION_1 + LATER + "PRAGMA wal_checkpoint(TRUNCATE);" + LATER.replace("la", ""))
    path.write_bytes(backup)
    with pytest.raises(InputError, match=r"move store\.sqlite-wal away"):
        Store(path)
    path.with_name("store.sqlite-wal").unlink()
    assert loaded(path) == MEMORY


@pytest.mark.parametrize("loss", ["deleted", "emptied", "copied without its log"])
def test_a_lost_memory_is_not_taken_for_a_new_site(path, loss):
    path.unlink()
    if loss == "emptied":
        path.touch()
    elif loss != "deleted":
        crash(path, VERSION_1 + "CREATE TABLE site (id)")
        path.with_name("store.sqlite-wal").unlink()
    for _ in range(2):
        with pytest.raises(InputError, match=r"lost its memory.*vsn start-afresh"):
            Store(path)
    start_afresh(path)
    assert loaded(path) == Memory()


def test_starting_afresh_keeps_the_old_store_with_its_log(path):
    crash(path, VERSION_1 + LATER)
    place = start_afresh(path)
    assert loaded(path) == Memory()
    assert "later" in loaded(place / path.name).bundles


def test_a_read_only_store_is_not_called_damaged(path):
    code = "import sys, pathlib, coordinator.server.store as s; s.Store(pathlib.Path(sys.argv[1]))"
    read_only = [needs.program("bwrap", "bubblewrap"), "--ro-bind", "/", "/"]
    command = [*read_only, sys.executable, "-c", code, path]
    said = subprocess.run(command, capture_output=True, text=True, check=False).stderr
    assert "is read-only. Check who owns it" in said.splitlines()[-1]


@pytest.mark.parametrize(
    ("meddle", "words"),
    [
        (lambda path: path.unlink(), "moved or deleted"),
        (lambda path: crash(path, "DELETE FROM applications"), "another program has changed it"),
    ],
)
def test_a_store_changed_under_its_coordinator_stops_it(path, meddle, words):
    store = Store(path)
    meddle(path)
    with pytest.raises(CommandError, match=words):
        store.save(Changes(replace(SITE, t=9), {}, {}))
