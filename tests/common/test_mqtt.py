import asyncio
import contextlib
import socket

import pytest
from amqtt.client import MQTTClient

from common.broker import Broker
from common.errors import InputError
from emulation.live.embedded_broker import embedded_broker
from tests.support.listener import Listener
from tests.support.waiting import PATIENCE_S, until


@pytest.fixture(params=["embedded", "mosquitto"])
def broker(request):
    if request.param == "mosquitto":
        yield Broker.from_url(request.getfixturevalue("mosquitto").url)
    else:
        with embedded_broker() as address:
            yield address


async def test_another_mqtt_library_can_talk_to_ours(broker):
    theirs = MQTTClient(config={"auto_reconnect": False})
    await theirs.connect(str(broker))
    await theirs.subscribe([("down/#", 1)])
    with contextlib.closing(await asyncio.to_thread(Listener, broker, "up/+")) as ours:
        assert ours.publish("down/a", b"ping")
        assert (await theirs.deliver_message(PATIENCE_S)).data == b"ping"
        await theirs.publish("up/a", b"pong", qos=1)
        await asyncio.to_thread(until, lambda: ours.packets, "the answer")
        assert ours.packets[0].payload == b"pong"
    await theirs.disconnect()


async def test_retained_messages_reach_just_their_subscribers(broker):
    with contextlib.closing(await asyncio.to_thread(Listener, broker, "a/#")) as first:
        for topic in ("a/kept", "b/kept", "a/last"):
            first.publish(topic, b"x", retained=True)
        await asyncio.to_thread(until, lambda: len(first.packets) == 2, "the messages")
        second = MQTTClient(config={"auto_reconnect": False})
        await second.connect(str(broker))
        await second.subscribe([("b/#", 1)])
        assert (await second.deliver_message(PATIENCE_S)).topic == "b/kept"
        await second.disconnect()


def test_subscriptions_return_with_the_broker(mosquitto):
    with contextlib.closing(Listener(Broker.from_url(mosquitto.url), "t")) as client:
        mosquitto.stop()
        until(lambda: client.troubles, "the loss to be noticed")
        assert not client.publish("t", b"while away")
        mosquitto.start()
        until(lambda: client.connections == 2, "a new connection")
        assert client.publish("t", b"back")
        assert until(lambda: client.packets, "the message")[0].payload == b"back"


def test_a_refused_subscription_is_reported_and_tried_again():
    def receive(connection):
        _, length = connection.recv(2, socket.MSG_WAITALL)
        return connection.recv(length, socket.MSG_WAITALL)

    with socket.create_server(("127.0.0.1", 0)) as server:
        client = Listener(Broker(*server.getsockname()), "t", wait=False)
        with contextlib.closing(client), server.accept()[0] as connection:
            receive(connection)
            connection.sendall(b"\x20\x02\x00\x00")  # CONNACK
            for granted in (b"\x80", b"\x01"):
                assert client.connections == 0
                connection.sendall(b"\x90\x03" + receive(connection)[:2] + granted)  # SUBACK
            until(lambda: client.connections, "the subscription")
            assert "refused a subscription" in client.troubles[0]


def test_a_client_may_start_before_its_broker(mosquitto):
    mosquitto.stop()
    with contextlib.closing(Listener(Broker.from_url(mosquitto.url), "t", wait=False)) as client:
        assert "cannot be reached" in until(lambda: client.troubles, "the trouble")[0]
        mosquitto.start()
        until(lambda: client.connections, "a connection")


def test_a_password_is_never_shown():
    broker = Broker.from_url("mqtt://ada:p%40ss@[::1]:1999")
    assert (broker.host, broker.port, broker.password) == ("::1", 1999, "p@ss")
    assert "p@ss" not in f"{broker} {broker!r}"


@pytest.mark.parametrize(
    "url", ["host", "http://host", "mqtt://", "mqtt://a:secret@h:port", "mqtt://a..b"]
)
def test_a_bad_address_is_refused(url):
    with pytest.raises(InputError, match="not a broker's address") as caught:
        Broker.from_url(url)
    assert "secret" not in str(caught.value)
