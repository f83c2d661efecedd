"""Each rule of the generated Mosquitto configuration, on the real broker."""

import contextlib
import json
import signal
from dataclasses import replace

import pytest

from common.broker import Broker
from coordinator.network.model import Network
from coordinator.site import certificates, enrolment
from coordinator.site.folder import Site
from tests.support.builders import node
from tests.support.commands import run
from tests.support.listener import Listener
from tests.support.waiting import until

TOPICS = [
    *(f"down/{name}/{kind}" for name in ("sink", "a") for kind in ("assignment", "direct")),
    *("up/sink", "up/a", "roll-call", "claims", "events", "state/site", "state/nodes/a"),
    *(
        f"{kind}/{owner}"
        for kind in ("requests", "notices")
        for owner in ("ada", "bob", "operator")
    ),
    *(
        "replies/ada/1",
        "replies/bob/1",
        "results/ada/x/sink",
        "results/bob/y/sink",
        "results/ada/x/a",
    ),
]
MAY_WRITE = {
    "node-sink": {"up/sink", "results/ada/x/sink", "results/bob/y/sink"},
    "node-a": {"up/a"},
    "owner-ada": {"requests/ada"},
    "owner-operator": {"requests/operator"},
}
MAY_READ = {
    "node-sink": {"down/sink/assignment", "down/sink/direct", "roll-call"},
    "node-a": {"down/a/assignment", "down/a/direct", "roll-call"},
    "owner-ada": {"replies/ada/1", "notices/ada", "results/ada/x/sink", "results/ada/x/a"},
    "owner-operator": set(TOPICS),
}
NETWORK = Network(nodes=(node("sink", 0), node("a", 30)))


@pytest.fixture
def site(real_site):
    real_site.prepare(NETWORK, owners=("ada", "bob"))
    return real_site


def logins(site):
    return {each.username: each.login(site.site.broker) for each in site.site.accounts().accounts}


def heard(listener, payload):
    return {
        p.topic.removeprefix("vsn/site/") for p in list(listener.packets) if p.payload == payload
    }


def try_everything(sender, listener, payload, allowed):
    """The broker keeps a client's order, so a last allowed message marks the end."""
    for topic in TOPICS:
        sender.publish(f"vsn/site/{topic}", payload)
    sender.publish(f"vsn/site/{min(allowed)}", payload + b" done")
    until(lambda: heard(listener, payload + b" done"), "the last message")
    return heard(listener, payload)


@pytest.mark.parametrize("username", MAY_WRITE)
def test_each_account_reads_and_writes_just_its_own(site, username):
    with contextlib.ExitStack() as stack:
        coordinator, client = (
            stack.enter_context(contextlib.closing(Listener(logins(site)[name], "#")))
            for name in ("coordinator-site", username)
        )
        assert (
            try_everything(client, coordinator, b"up", MAY_WRITE[username]) == MAY_WRITE[username]
        )
        assert (
            try_everything(coordinator, client, b"down", MAY_READ[username]) == MAY_READ[username]
        )


def test_a_viewer_reads_state_and_events_and_changes_nothing(site):
    enrolment.add_viewer(site.site, "grafana")
    site.broker.stop()
    site.broker.start()
    readable = {"events", "state/site", "state/nodes/a"}
    with (
        contextlib.closing(Listener(logins(site)["coordinator-site"], "#")) as coordinator,
        contextlib.closing(Listener(logins(site)["viewer-grafana"], "#")) as viewer,
    ):
        assert try_everything(coordinator, viewer, b"down", readable) == readable
        for topic in (*(f"vsn/site/{topic}" for topic in TOPICS), "homeassistant/status"):
            viewer.publish(topic, b"up")
        assert until(lambda: heard(coordinator, b"up"), "the birth") == {"homeassistant/status"}


def test_strangers_and_impostors_get_no_connection(site):
    login = logins(site)["node-a"]
    other_authority = certificates.issue("127.0.0.1")[0].certificate.decode()
    for broker, words in [
        (replace(login, username=None, password=None), "refused the login"),
        (replace(login, username="node-sink"), "refused the login"),
        (replace(login, ca=other_authority), "certificate that is not trusted"),
        (replace(login, host="localhost"), "certificate that is not trusted (Hostname mismatch"),
        (Broker(login.host, login.port), "The broker at"),
    ]:
        with contextlib.closing(Listener(broker, "#", wait=False)) as client:
            assert words in until(lambda: client.troubles, "a refusal")[0]
            assert client.connections == 0


@pytest.mark.parametrize("username", ["node-a", "owner-ada"])
def test_a_revoked_account_is_thrown_out(site, username):
    with contextlib.closing(Listener(logins(site)[username], "#")) as client:
        enrolment.revoke(site.site, *username.split("-"))
        site.broker.process.send_signal(signal.SIGHUP)
        until(lambda: any("refused the login" in each for each in client.troubles), "the refusal")
        assert client.connections == 1


def test_an_owner_runs_sees_and_cancels_only_their_own(site):
    def vsn(owner, *words, status=0):
        return run("vsn", *words, "--site", site.site.folder / "owners" / owner, status=status)

    site.start(["sink"])
    vsn("ada", "submit", "example:motion", "--id", "hers", "--point", "0,0")
    result = json.loads(vsn("ada", "results", "hers", "--count", "1", "--json").stdout)
    assert (result["owner"], result["app"]) == ("ada", "hers")
    assert "no application called 'hers'" in vsn("bob", "cancel", "hers", status=2).stderr
    assert "hers" not in vsn("bob", "status").stdout
    assert "an owner's folder" in vsn("bob", "node", "remove", "a", status=2).stderr
    assert Site.open(site.site.folder / "owners" / "bob").signing_key() != site.site.signing_key()
    assert "hers: cancelled" in vsn("ada", "cancel", "hers").stdout
