import pytest

from common.mesh.keys import link_key_of
from coordinator.cli import main
from coordinator.site import access, network_file
from coordinator.site.enrolment import change_node
from coordinator.site.folder import Site
from tests.coordinator.site.test_enrolment import board_config

SHEET = """\
id,x,y,address,sink,Radio only
far,60,0,0003,,yes
relay,30,0,0002,,yes
shed,0,0,0001,yes,
"""


@pytest.fixture(params=["one by one", "from a layout"])
def site(tmp_path, monkeypatch, request, capsys):
    monkeypatch.setenv("VSN_SITE", str(tmp_path / "site"))
    init = ["init", "--broker", "mqtts://127.0.0.1"]
    if request.param == "from a layout":
        (tmp_path / "nodes.csv").write_text(SHEET)
        assert main([*init, "--network", str(tmp_path / "nodes.csv")]) == 0
    else:
        assert main(init) == 0
        vsn("node add far --at 60,0 --address 0003 --radio-only")
        vsn("node add relay --at 30,0 --address 0002 --radio-only")
        vsn("node add shed --at 0,0 --address 0001 --sink")
    capsys.readouterr()
    return Site.open(tmp_path / "site")


from_a_layout = pytest.mark.parametrize("site", ["from a layout"], indirect=True)


def vsn(line, status=0):
    assert main(line.split()) == status


def keys_of(site, name):
    """As the board reads them, having checked that the coordinator holds the same."""
    keys, settings = board_config(site, name).mesh.keys, Site.open(site.folder).settings()
    assert keys.login == settings.radio_logins[name]
    assert keys.link_key == link_key_of(bytes(settings.key), settings.link_generation)
    return keys


def broker_lists(site):
    return "".join((site.folder / "broker" / name).read_text() for name in ("acl", "passwords"))


def test_its_file_has_keys_and_neighbours_and_nothing_of_the_broker(site):
    far, relay = keys_of(site, "far"), keys_of(site, "relay")
    assert far.login.number != relay.login.number
    assert far.login.key != relay.login.key
    text = (site.folder / "nodes/far.toml").read_text()
    assert not any(word in text for word in ("mqtt", "127.0.0.1", "CERTIFICATE"))
    assert "node-far" not in broker_lists(site)
    assert "node-shed" in broker_lists(site)
    listed = board_config(site, "relay").mesh.neighbours
    assert [(each.node, each.address) for each in listed] == [("far", "0003"), ("shed", "0001")]
    assert [each.node for each in board_config(site, "far").mesh.neighbours] == ["relay"]
    assert access.drift(site) == []


@from_a_layout
def test_a_change_keeps_its_keys_and_a_change_of_way_does_not(site, capsys):
    before = keys_of(site, "far")
    vsn("node add far --at 55,0 --sleep")
    change_node(site, "far", {"x": 56})
    vsn("broker mqtts://localhost")
    vsn("node add spare --at 56,5 --address 0004")
    assert keys_of(site, "far") == before
    assert board_config(site, "far").sleep.enabled
    assert before.login.key.hex() not in str(capsys.readouterr())

    vsn("node add far --no-radio-only")
    assert "a running board is cut off" in capsys.readouterr().err
    assert board_config(site, "far").mesh is None
    assert "node-far" in broker_lists(site)
    vsn("node add far --radio-only")
    assert keys_of(site, "far").login.key != before.login.key
    assert "node-far" not in broker_lists(site)


@from_a_layout
@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("node add shed --radio-only", "shed is a sink, which needs the broker"),
        ("node add far --sink", "far is a sink, which needs the broker"),
        ("node add far --login {}/login", "a radio-only node has no login"),
        ("node rekey far", "this cuts off 'far' until"),
        ("node rekey --link-key", "this cuts off 'far', 'relay' until"),
        ("node rekey fra --force", "Did you mean 'far'?"),
    ],
)
def test_what_is_refused_changes_nothing(site, capsys, line, said):
    (site.folder / "login").write_text("user:password")
    before = {path: path.read_bytes() for path in site.folder.rglob("*.*")}
    vsn(line.format(site.folder), status=2)
    assert said in capsys.readouterr().err
    assert before == {path: path.read_bytes() for path in site.folder.rglob("*.*")}


@from_a_layout
def test_removal_revokes_its_key_and_names_those_behind_it(site, capsys):
    vsn("node remove relay")
    assert "without relay, 'far' can reach no sink" in capsys.readouterr().err
    assert list(site.settings().radio_logins) == ["far"]
    assert board_config(site, "far").mesh.neighbours == ()


@from_a_layout
def test_each_key_is_replaced_alone(site):
    far, relay, shed = keys_of(site, "far"), keys_of(site, "relay"), board_config(site, "shed")
    vsn("node rekey far --force")
    renewed = keys_of(site, "far")
    assert renewed.login.key != far.login.key
    assert (renewed.link_key, keys_of(site, "relay")) == (far.link_key, relay)

    vsn("node rekey --link-key --force")
    vsn("owner add ada")
    assert keys_of(site, "relay").link_key != relay.link_key
    assert (keys_of(site, "far").login, board_config(site, "shed")) == (renewed.login, shed)

    vsn("node rekey shed")
    assert board_config(site, "shed").login().password != shed.login().password
    assert access.drift(site) == []


@from_a_layout
def test_a_restore_brings_the_keys_back_and_no_link_key_is_issued_twice(site, tmp_path, capsys):
    vsn("node rekey --link-key --force")
    saved = keys_of(site, "far")
    vsn(f"backup {tmp_path}/site.zip")
    vsn("node rekey --link-key --force")
    later = keys_of(site, "far")
    vsn(f"restore {tmp_path}/site.zip")
    assert keys_of(site, "far") == saved
    assert "the old one is back" in capsys.readouterr().err
    vsn("node rekey --link-key --force")
    assert keys_of(site, "far").link_key not in (saved.link_key, later.link_key)


@from_a_layout
def test_the_window_is_the_sites_and_boards_files_follow_it(site, capsys):
    path = site.folder / "site.toml"
    path.write_text(path.read_text().replace("window_period_s = 300", "window_period_s = 900"))
    site = Site.open(site.folder)
    assert site.settings().timing.window_period_s == 900
    assert "Out of date: 'nodes/far.toml', 'nodes/relay.toml'" in access.drift(site)[0]
    vsn("broker")
    assert board_config(site, "far").mesh.window_period_s == 900

    path.write_text(path.read_text().replace("window_s = 14", "window_s = 600"))
    vsn("broker", status=2)
    assert "site.toml: mesh.window_s: nodes would be awake" in capsys.readouterr().err


@from_a_layout
def test_edits_by_hand_are_pointed_out(site):
    network_file.set_node(site.folder / "network.toml", "far", None)
    network_file.set_node(site.folder / "network.toml", "relay", {"sink": True})
    told = " ".join(access.drift(site))
    assert "still with a login: 'far'" in told
    assert "A sink needs the broker, but 'relay' is radio-only" in told
