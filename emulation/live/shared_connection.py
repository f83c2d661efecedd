"""One MQTT connection for many virtual nodes."""

from common.loop import Loop
from common.topics import ANY, Topics
from common.transport import Endpoint, Packet, Transport
from emulation.runs.bus import Bus


class SharedConnection:
    """Open while any of its clients is. What comes down it is shared out on a bus in memory."""

    def __init__(self, connection: Transport, loop: Loop, topics: Topics) -> None:
        self.connection = connection
        self.bus = Bus(loop)
        self._filters = (topics.assignment(ANY), topics.direct(ANY), topics.roll_call())
        self._endpoints: dict[_Client, Endpoint] = {}

    def transport(self) -> Transport:
        return _Client(self)

    def join(self, client: "_Client", endpoint: Endpoint) -> None:
        self._endpoints[client] = endpoint
        if len(self._endpoints) == 1:
            self.connection.open(
                Endpoint(dict.fromkeys(self._filters, self.bus.route), self._connected)
            )

    def leave(self, client: "_Client") -> None:
        if self._endpoints.pop(client, None) and not self._endpoints:
            self.connection.close()

    def _connected(self) -> None:
        for endpoint in list(self._endpoints.values()):
            endpoint.on_connect()


class _Client:
    def __init__(self, shared: SharedConnection) -> None:
        self._shared = shared
        self._local = shared.bus.transport()
        self._open = False

    def open(self, endpoint: Endpoint) -> None:
        self._open = True
        self._local.open(endpoint)
        self._shared.join(self, endpoint)

    def publish(self, packet: Packet) -> bool:
        return self._open and self._shared.connection.publish(packet)

    def close(self) -> None:
        self._open = False
        self._local.close()
        self._shared.leave(self)
