import json
import threading
import uuid

from common.loop import LiveLoop, SystemClock
from common.mqtt import MqttTransport
from common.transport import Endpoint, Packet
from tests.support.waiting import until


class Listener:
    """An MQTT client on a thread of its own, which keeps all that it hears."""

    def __init__(self, broker, *filters, wait=True):
        self.packets, self.troubles = [], []
        self.connections = 0
        self.loop = LiveLoop(SystemClock())
        self.transport = MqttTransport(self.loop, broker, uuid.uuid4().hex, self.troubles.append)
        self.transport.open(Endpoint(dict.fromkeys(filters, self.packets.append), self._connected))
        threading.Thread(target=self.loop.run, daemon=True).start()
        if wait:
            until(lambda: self.connections, "a connection")

    def documents(self, part):
        """The JSON heard on topics that have this level."""
        return [json.loads(p.payload) for p in list(self.packets) if part in p.topic.split("/")]

    def publish(self, topic, payload, retained=False):
        return self.transport.publish(Packet(topic, payload, retained))

    def close(self):
        self.transport.close()
        self.loop.stop()

    def _connected(self):
        self.connections += 1
