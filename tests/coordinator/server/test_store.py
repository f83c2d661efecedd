import sqlite3
from dataclasses import replace

import pytest

from common.command_line import CommandError
from common.errors import InputError
from coordinator.core.coordinator import CoordinatorCore
from coordinator.core.records import Application, Changes, Memory, NodeRecord, SiteRecord
from coordinator.core.settings import Settings
from coordinator.server.store import Store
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
    site = CoordinatorCore(Settings(smaller, KEY), memory, now=10).site
    assert (site.catalogue.live["x"].state, site.plan.hosts) == ("suspended", {})
