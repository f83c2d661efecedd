import json
import stat
import zipfile

import pytest

from common import bundles
from coordinator.cli import main
from coordinator.client.results_text import tell_result
from coordinator.site.folder import Site
from emulation.live.embedded_broker import free_port
from emulation.scenarios.generator import random_scenario
from emulation.scenarios.scenario import scenario_json

RUN = "def run(frames):\n    yield 1\n"


@pytest.fixture
def site(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("VSN_SITE", raising=False)
    assert main(["init", "--broker", f"mqtt://127.0.0.1:{free_port()}"]) == 0
    return Site.open(tmp_path / "site")


def test_init_keeps_its_key_secret_and_never_overwrites(site, capsys):
    key = site.folder / "signing.key"
    before = key.read_bytes()
    assert stat.S_IMODE(key.stat().st_mode) == 0o600
    assert main(["init"]) == 2
    assert "never overwrites" in capsys.readouterr().err
    assert key.read_bytes() == before


def test_init_takes_the_network_of_a_scenario(tmp_path):
    scenario, source = random_scenario(1, apps=2), tmp_path / "scenario.json"
    source.write_text(scenario_json(scenario))
    assert main(["init", "--site", str(tmp_path / "site"), "--network", str(source)]) == 0
    assert Site.open(tmp_path / "site").network() == scenario.network


def test_pack_is_repeatable_and_holds_bytecode_and_source(site, tmp_path):
    assert main(["pack", "example:motion"]) == main(["pack", "example:motion", "-o", "again"]) == 0
    bundle = (tmp_path / "motion.vsn").read_bytes()
    assert bundle == (tmp_path / "again").read_bytes()
    bundles.verify(bundle, [bundles.public_key(site.signing_key())])
    assert zipfile.ZipFile("motion.vsn").namelist() == ["manifest.json", "app.py", "app.pyc"]


@pytest.mark.parametrize(
    ("manifest", "source", "words"),
    [
        (
            'name = "x"\nrate_bsp = 1',
            RUN,
            "app.toml: unknown key 'rate_bsp'. Did you mean 'rate_bps'?",
        ),
        (
            'name = "x"\nmips = -1',
            RUN,
            "app.toml: mips: -1 is not allowed here. Give a number of 0",
        ),
        ('name = "x"\npower_w = nan', RUN, "app.toml: power_w: nan is not allowed here"),
        ('name = "x"\nrate_bps = "12k"', RUN, "app.toml: rate_bps: '12k' is not allowed here"),
        ("name = x", RUN, "app.toml: line 1, column 8: not valid TOML"),
        ('name = "x"\npower_w = 0,2\n', RUN, "Write the number with a decimal point"),
        ('My application\nname = "x"', RUN, "If that line is a title or a note, start it with #"),
        ('name =\xa0"x"', RUN, "Replace the no-break space"),
        ("mips = 1", RUN, "app.toml: the key 'name' is missing. Add it."),
        ('name = "x"\nformat = 2', RUN, "upgrade VSN"),
        ('name = "x"', "\ndef run(:", "app.py: line 2: not valid Python"),
        (
            'name = "x"',
            "def main(): pass",
            "app.py: there is no run function. Add `def run(frames)",
        ),
        ('name = "x"', None, "app.py: cannot be read"),
    ],
)
@pytest.mark.usefixtures("site")
def test_a_faulty_application_exits_with_2(tmp_path, capsys, manifest, source, words):
    (tmp_path / "app.toml").write_text(manifest)
    if source:
        (tmp_path / "app.py").write_text(source)
    assert main(["pack", "."]) == 2
    assert words in capsys.readouterr().err
    assert not list(tmp_path.glob("*.vsn"))


@pytest.mark.usefixtures("site")
def test_a_missing_broker_is_named(capsys):
    assert main(["status"]) == 1
    assert "cannot be reached" in capsys.readouterr().err


def test_a_missing_coordinator_is_named(tmp_path, mosquitto, capsys):
    main(["init", "--site", str(tmp_path / "site"), "--broker", mosquitto.url])
    assert main(["status", "--site", str(tmp_path / "site"), "--timeout", "0.5"]) == 1
    assert "Start one with `vsn coordinator`" in capsys.readouterr().err


def test_a_result_cannot_drive_the_terminal():
    line = tell_result(json.loads('{"app": "x\\u001b[2J", "value": "\\u009b\\n"}'))
    assert line.isprintable()
