"""The site's files against each other, and against the broker's."""

import shutil

import pytest

from coordinator.cli import main
from coordinator.site import access, mosquitto
from coordinator.site.folder import Site

EARLIER = """\
acl_file /srv/vsn/broker/acl
# The coordinator restores all that is retained.
persistence false
# Every node answers a roll call at once.
max_queued_messages 777
max_queued_bytes 33554432
log_type all
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("VSN_SITE", str(tmp_path / "site"))
    main(["init", "--broker", "mqtts://127.0.0.1"])
    main(["node", "add", "n1", "--at", "0,0"])
    return tmp_path / "site"


@pytest.mark.parametrize(
    ("name", "old", "new", "findings"),
    [
        ("network.toml", '"n1"', '"n2"', ["with no login: 'n2'", "still with a login: 'n1'"]),
        ("network.toml", "idle_w = 1.25", "idle_w = 2", ["Out of date: 'nodes/n1.toml'"]),
        ("site.toml", 'name = "site"', 'name = "farm"', ["Out of date: 'nodes/n1.toml'"]),
        ("broker/mosquitto.conf", "anonymous false", "anonymous true", ["with no login"]),
    ],
)
def test_an_edit_by_hand_that_leaves_something_behind_is_named(folder, name, old, new, findings):
    assert access.drift(Site.open(folder)) == []
    (folder / name).write_text((folder / name).read_text().replace(old, new))
    found = access.drift(Site.open(folder))
    assert all(words in line for words, line in zip(findings, found, strict=True))


def test_a_folder_moved_by_hand_is_noticed(folder):
    moved = Site.open(shutil.move(folder, folder.with_name("moved")))
    assert "If the site has moved" in access.drift(moved)[0]


def test_the_lists_are_written_only_when_they_differ(folder):
    site, acl = Site.open(folder), folder / "broker" / "acl"
    assert not access.write_lists(site)
    text = acl.read_text()
    acl.write_text(text.replace("archive", "other"))
    assert access.write_lists(site)
    assert acl.read_text() == text


def test_an_earlier_configuration_is_brought_up_once_and_keeps_the_operators_values(tmp_path):
    (tmp_path / "mosquitto.conf").write_text(EARLIER)
    assert mosquitto.upgrade(tmp_path)
    assert not mosquitto.upgrade(tmp_path)
    lines = (tmp_path / "mosquitto.conf").read_text().splitlines()
    settings = [tuple(line.split()) for line in lines if line[0] != "#"]
    assert len(dict(settings)) == len(settings)
    assert set(settings) >= {
        ("persistence", "true"),
        ("persistence_location", "/srv/vsn/broker/"),
        ("max_queued_messages", "777"),
        ("max_queued_bytes", "134217728"),
        ("log_type", "all"),
    }
