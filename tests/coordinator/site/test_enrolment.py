from datetime import UTC, datetime

import pytest
from cryptography import x509

from common.errors import InputError
from coordinator.cli import main
from coordinator.site.enrolment import change_node
from coordinator.site.folder import Site
from node_agent.config import load_config

HARDWARE = '[camera]\ndriver = "synthetic"\n[radio]\ndriver = "udp"\n[sleep]\ninterval_s = 60\n'


@pytest.fixture
def site(tmp_path, monkeypatch):
    monkeypatch.setenv("VSN_SITE", str(tmp_path / "site"))
    assert main(["init", "--broker", "mqtts://127.0.0.1"]) == 0
    return Site.open(tmp_path / "site")


def board_config(site, name):
    home = site.folder.parent
    (home / "agent.toml").write_text(HARDWARE)
    (home / "node.toml").write_bytes((site.folder / "nodes" / f"{name}.toml").read_bytes())
    return load_config(home / "agent.toml")


def test_a_new_node_is_a_beaglebone_that_does_not_sleep(site):
    assert main(["node", "add", "n1", "--at", "3,4", "--address", "0001"]) == 0
    (node,) = site.network().nodes
    assert (node.position, node.address, node.idle_w, node.sleep_w) == (
        (3, 4, 0),
        "0001",
        1.25,
        1.25,
    )
    assert (node.energy_j, node.reserve_j, node.bandwidth_bps) == (360_000, 36_000, 40_000)
    config = board_config(site, "n1")
    assert (config.node, config.battery.capacity_j, config.sleep.enabled) == ("n1", 360_000, False)
    assert (config.login().username, str(config.login())) == (
        "node-n1",
        "mqtts://127.0.0.1:8883",
    )


def test_a_change_keeps_the_password_the_comments_and_the_rest(site):
    main(["node", "add", "n1", "--at", "3,4", "--sleep"])
    before, network = board_config(site, "n1"), site.folder / "network.toml"
    network.write_text(network.read_text() + "# on the barn's roof\n")
    main(["node", "add", "n2", "--at", "0,0", "--sink"])
    main(["node", "add", "n1", "--at", "5,6"])
    assert "# on the barn's roof" in network.read_text()
    assert [(each.x, each.sleep_w) for each in site.network().nodes] == [(5, 0.3), (0, 1.25)]
    assert board_config(site, "n1") == before
    assert (before.sleep.enabled, before.sleep.interval_s) == (True, 60)


def test_a_removed_node_returns_with_a_new_password(site):
    main(["node", "add", "n1", "--at", "3,4"])
    old = board_config(site, "n1").login().password
    assert main(["node", "remove", "n1"]) == 0
    assert site.network().nodes == ()
    assert "n1" not in (site.folder / "broker" / "acl").read_text()
    main(["node", "add", "n1", "--at", "3,4"])
    assert board_config(site, "n1").login().password != old


def test_secrets_are_private_and_never_printed(site, capsys):
    main(["node", "add", "../n 1", "--at", "3,4"])
    main(["owner", "add", ".."])
    secrets = [account.password for account in site.accounts().accounts]
    secrets += ["PRIVATE KEY", bytes(site.signing_key()).hex(), "$7$"]
    files = [path for path in site.folder.parent.rglob("*") if path.is_file()]
    holding = [path for path in files if any(secret in path.read_text() for secret in secrets)]
    assert len(holding) == 8
    assert {path.stat().st_mode & 0o777 for path in holding} == {0o600}
    assert all(site.folder in path.parents for path in files)
    said = str(capsys.readouterr())
    assert not any(secret in said for secret in secrets)


def test_certificates_hold_whatever_a_board_thinks_the_date_is(site):
    for name in ("ca.crt", "server.crt"):
        certificate = x509.load_pem_x509_certificate((site.folder / "broker" / name).read_bytes())
        assert certificate.not_valid_before_utc == datetime.fromtimestamp(0, UTC)
        assert certificate.not_valid_after_utc.year == 9999


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["node", "add", "n2"], "Give one with --at"),
        (["node", "add", "n2", "--at", "0,0", "--idle-w", "-1"], "idle_w: -1.0 is not allowed"),
        (["node", "add", "n2", "--at", "0,0", "--sink", "--sleep"], "must stay awake"),
        (["node", "add", "n2", "--at", "51.75N,1.25W"], "`vsn origin LAT,LON`"),
        (["broker", "mqtt://127.0.0.1"], "Give just its new address"),
        (["node", "add", "n2", "--at", "0,0", "--address", "00aB"], "n1 has the address 00Ab"),
        (["node", "add", "bad\nname", "--at", "0,0"], "printable characters"),
        (["node", "remove", "n11"], "Did you mean 'n1'?"),
        (["owner", "add", "operator"], "Choose another name"),
        (["owner", "add", ""], "printable characters"),
        (["owner", "remove", "operator"], "there is no owner"),
    ],
)
def test_a_bad_enrolment_changes_nothing(site, capsys, words, said):
    def contents():
        return {path: path.read_bytes() for path in site.folder.rglob("*") if path.is_file()}

    main(["node", "add", "n1", "--at", "3,4", "--address", "00Ab"])
    before = contents()
    assert main(words) == 2
    assert said in capsys.readouterr().err
    assert contents() == before


VIEW = (1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 0, 1)


def test_any_key_can_be_changed_or_removed(site):
    main(["node", "add", "n1", "--at", "3,4", "--heading", "90", "--fov", "60"])
    node = change_node(site, "n1", {"view": VIEW})
    assert (node.view, node.heading_deg, node.fov_deg) == (VIEW, 90, 60)
    assert change_node(site, "n1", {"view": None}).view is None
    with pytest.raises(InputError, match="there is no node 'n2'"):
        change_node(site, "n2", {"x": 0, "y": 0})


@pytest.mark.parametrize(
    ("words", "kept"),
    [(["--at", "3,5"], False), (["--heading", "91"], False), (["--at", "3,4", "--sink"], True)],
)
def test_moving_or_turning_a_node_drops_its_view_aloud(site, capsys, words, kept):
    main(["node", "add", "n1", "--at", "3,4", "--heading", "90", "--fov", "60"])
    change_node(site, "n1", {"view": VIEW})
    assert main(["node", "add", "n1", *words]) == 0
    assert site.network().nodes[0].view == (VIEW if kept else None)
    assert ("vsn node calibrate" in "".join(capsys.readouterr())) != kept
