import zipfile

import pytest

from coordinator.cli import main
from coordinator.core.records import Changes, Memory
from coordinator.server.store import Store, read_memory
from coordinator.site import access
from coordinator.site.folder import Site
from tests.coordinator.server.test_store import (
    LATER,
    MEMORY,
    RUNNING,
    SITE,
    VERSION_1,
    crash,
    loaded,
)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("VSN_SITE", raising=False)
    main(["init", "--broker", "mqtts://127.0.0.1"])
    main(["node", "add", "n1", "--at", "0,0"])
    main(["owner", "add", "ada"])
    main(["viewer", "add", "grafana"])
    (tmp_path / "site" / "site-plan.webp").write_bytes(b"picture")
    store = Store(tmp_path / "site" / "store.sqlite")
    store.save(Changes(SITE, {"x": RUNNING}, MEMORY.bundles))
    assert main(["backup", "copy.zip"]) == 0
    store.close()
    return tmp_path / "site"


def contents(folder):
    paths = (path for path in folder.rglob("*") if path.is_file())
    return {str(p.relative_to(folder)): (p.read_bytes(), p.stat().st_mode) for p in paths}


def test_a_site_comes_back_whole_at_another_path(folder, tmp_path):
    other = tmp_path / "new disk" / "vsn"
    assert main(["restore", "copy.zip", "--site", str(other)]) == 0
    old, new = contents(folder), contents(other)
    assert old.keys() == new.keys()
    differing = {name for name in old if old[name] != new[name]}
    assert differing - {"store.sqlite"} == {"broker/mosquitto.conf", "viewers/grafana.toml"}
    assert not any(str(folder).encode() in data for data, _ in new.values())
    assert (loaded(other / "store.sqlite"), access.drift(Site.open(other))) == (MEMORY, [])
    assert (tmp_path / "copy.zip").stat().st_mode & 0o077 == 0


def test_a_restore_over_a_crashed_site_loses_nothing_and_names_changed_logins(folder, capsys):
    main(["viewer", "remove", "grafana"])
    main(["owner", "add", "bob"])
    crash(folder / "store.sqlite", VERSION_1 + LATER)
    assert main(["restore", "copy.zip"]) == 0
    said = capsys.readouterr().err
    assert "work again: 'viewer-grafana'" in said
    assert "are gone: 'owner-bob'" in said
    assert loaded(folder / "store.sqlite") == MEMORY
    (aside,) = (folder / "set-aside").iterdir()
    assert "later" in read_memory(aside / "store.sqlite").bundles


def test_a_backup_kept_in_the_folder_is_neither_packed_nor_moved(folder):
    assert main(["backup", "site/one.zip"]) == main(["backup", "site/two.zip"]) == 0
    assert "one.zip" not in zipfile.ZipFile(folder / "two.zip").namelist()
    assert main(["restore", "site/two.zip"]) == 0
    assert len(list(folder.glob("*.zip"))) == 2


def flip_a_byte(path):
    data = bytearray(path.read_bytes())
    data[zipfile.ZipFile(path).getinfo("store.sqlite").header_offset + 100] ^= 0xFF
    path.write_bytes(data)


def add_a_stray(path):
    with zipfile.ZipFile(path, "a") as packed:
        packed.writestr("../stray", "")


@pytest.mark.parametrize(
    ("spoil", "said"),
    [
        (lambda path: path.write_bytes(path.read_bytes()[:-200]), "is cut short"),
        (lambda path: zipfile.ZipFile(path, "w").close(), "not a backup of a site"),
        (lambda path: path.unlink(), "no such file"),
        (flip_a_byte, "the backup is damaged"),
        (add_a_stray, "lies outside the site"),
    ],
)
def test_a_bad_backup_changes_nothing(folder, tmp_path, capsys, spoil, said):
    before = contents(folder)
    spoil(tmp_path / "copy.zip")
    assert main(["restore", "copy.zip"]) == 2
    assert said in capsys.readouterr().err
    assert contents(folder) == before


def test_nothing_else_is_overwritten(folder, tmp_path, capsys):
    main(["init", "--site", "other", "--broker", "mqtts://127.0.0.1"])
    running = Store(folder / "store.sqlite")
    for words, status, said in (
        (["restore", "copy.zip"], 1, "Another coordinator is running"),
        (["start-afresh"], 1, "Another coordinator is running"),
        (["restore", "copy.zip", "--site", "other"], 2, "not that of the backup's site"),
        (["restore", "copy.zip", "--site", str(tmp_path)], 2, "not empty, and not a site's"),
        (["backup", "site/site.toml"], 2, "is not a backup"),
        (["backup", "ada.zip", "--site", "site/owners/ada"], 2, "an owner's folder"),
    ):
        assert main(words) == status
        assert said in capsys.readouterr().err
    assert running.load() == MEMORY


def test_a_lost_store_spoils_no_backup_and_takes_a_decision(folder, tmp_path, capsys):
    before = (tmp_path / "copy.zip").read_bytes()
    (folder / "store.sqlite").unlink()
    for words in (["backup", "copy.zip"], ["coordinator"]):
        assert main(words) == 2
        assert "lost its memory" in capsys.readouterr().err
    assert (tmp_path / "copy.zip").read_bytes() == before
    assert main(["start-afresh"]) == 0
    assert loaded(folder / "store.sqlite") == Memory()
