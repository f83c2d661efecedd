"""A broker that the operator runs, with an authority that OpenSSL made."""

import contextlib
import getpass
import socket
import ssl
import subprocess
from dataclasses import replace

import pytest

from common import tls_faults
from coordinator.cli import main
from coordinator.site import access
from coordinator.site.folder import Site
from emulation.live.embedded_broker import free_port
from tests.coordinator.site.test_enrolment import board_config
from tests.support import needs
from tests.support.brokers import Mosquitto
from tests.support.listener import Listener

PASSWORD = "the-operators-own"  # noqa: S105


def openssl(words):
    subprocess.run([needs.program("openssl"), *words.split()], check=True, capture_output=True)


@pytest.fixture
def site(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("VSN_SITE", str(tmp_path / "site"))
    new = "req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256"
    openssl(f"{new} -subj /CN=ca -keyout ca.key -out ca.crt")
    openssl(
        f"{new} -subj /CN=broker -keyout b.key -out b.crt -CA ca.crt -CAkey ca.key "
        "-addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE"
    )
    both = (tmp_path / "ca.key").read_text() + (tmp_path / "ca.crt").read_text()
    (tmp_path / "both.pem").write_text(both)
    (tmp_path / "login").write_text(f"me:{PASSWORD}\r\n")
    url = f"mqtts://127.0.0.1:{free_port()}"
    assert main(["init", "--broker", url, "--ca", "both.pem", "--login", "login"]) == 0
    assert main(["node", "add", "n1", "--at", "0,0", "--sink"]) == 0
    assert main(["owner", "add", "ada"]) == 0
    return Site.open(tmp_path / "site")


@pytest.fixture
def broker(site, tmp_path):
    config = tmp_path / "own.conf"
    config.write_text(
        f"listener {site.broker.port} 127.0.0.1\ncertfile b.crt\nkeyfile b.key\n"
        f"password_file site/broker/passwords\nacl_file site/broker/acl\nuser {getpass.getuser()}\n"
    )
    running = Mosquitto(tmp_path, config, site.broker.port)
    running.start()
    yield running
    running.stop()


def holding(site, secret):
    paths = (path for path in site.folder.rglob("*") if path.is_file())
    return [str(path.relative_to(site.folder)) for path in paths if secret in path.read_text()]


def test_the_operators_secrets_are_never_handed_out(capsys, site):
    assert holding(site, PASSWORD) == ["site.toml"]
    assert holding(site, "PRIVATE KEY") == []
    said = capsys.readouterr()
    assert "boards with Debian 13 will refuse this authority" in said.err
    secrets = (PASSWORD, *(account.password for account in site.accounts().accounts))
    assert not any(secret in said.out + said.err for secret in secrets)


@pytest.mark.usefixtures("broker")
def test_the_lines_to_copy_let_nodes_and_owners_in(site):
    for login in (board_config(site, "n1").login(), Site.open(site.folder / "owners/ada").broker):
        with contextlib.closing(Listener(login, "#")) as client:
            assert (client.connections, client.troubles) == (1, [])


def test_a_login_made_elsewhere_is_taken_from_a_file(site, tmp_path, capsys):
    (tmp_path / "theirs").write_text("cam:p@ss:word")
    assert main(["node", "add", "n1", "--login", "theirs"]) == 0
    assert main(["node", "add", "n1", "--at", "1,1"]) == 0
    login = board_config(site, "n1").login()
    assert (login.username, login.password) == ("cam", "p@ss:word")
    for taken in ("login", "theirs"):
        assert main(["owner", "add", "bob", "--login", taken]) == 2
        assert "Make one for each" in capsys.readouterr().err


def test_files_into_which_the_operators_login_was_once_copied_are_found_and_mended(site):
    for name, path in (("n1", "nodes/n1.toml"), ("ada", "owners/ada/site.toml")):
        (account,) = (each for each in site.accounts().accounts if each.name == name)
        text = (site.folder / path).read_text()
        own = account.login(site.broker).url()
        (site.folder / path).write_text(text.replace(own, site.config.broker))
    (finding,) = access.drift(site)
    assert "operator's password is in 'nodes/n1.toml', 'owners/ada/site.toml'" in finding
    assert main(["broker"]) == 0
    assert (holding(site, PASSWORD), access.drift(site)) == (["site.toml"], [])


@pytest.mark.parametrize(
    ("change", "strict", "cure"),
    [
        ({"host": "localhost"}, False, "`vsn broker mqtts://HOST:PORT`"),
        ({"ca": ""}, False, "`vsn broker --ca FILE`"),
        ({}, True, "-addext keyUsage=critical,keyCertSign"),
    ],
)
def test_each_certificate_fault_has_its_own_cure(site, broker, change, strict, cure):
    login = replace(site.broker, **change)
    context = login.tls_context()
    context.verify_flags = ssl.VERIFY_X509_STRICT if strict else ssl.VERIFY_DEFAULT  # as on 3.13
    with (
        socket.create_connection(("127.0.0.1", broker.port)) as plain,
        pytest.raises(ssl.SSLError) as caught,
    ):
        context.wrap_socket(plain, server_hostname=login.host)
    assert cure in tls_faults.explain(caught.value)


@pytest.mark.usefixtures("broker")
def test_a_command_gives_that_cure_and_no_other(site, capsys):
    assert main(["broker", f"mqtts://localhost:{site.broker.port}"]) == 0
    assert main(["status"]) == 1
    said = capsys.readouterr().err
    assert ("issued for another name" in said, "running" in said) == (True, False)


def test_a_file_with_no_certificate_is_refused(site, capsys):
    assert main(["broker", "--ca", "ca.key"]) == 2
    assert "no certificate in this file" in capsys.readouterr().err
    assert Site.open(site.folder) == site
