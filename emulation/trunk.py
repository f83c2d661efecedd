"""One MQTT connection for many virtual nodes."""

from common.loop import Loop
from common.topics import ANY, Topics
from common.transport import Endpoint, Packet, Transport
from emulation.bus import Bus


class Trunk:
    """Open while any of its lines is. What comes down it is shared out on a bus in memory."""

    def __init__(self, connection: Transport, loop: Loop, topics: Topics) -> None:
        self.connection = connection
        self.bus = Bus(loop)
        self._filters = (topics.assignment(ANY), topics.direct(ANY), topics.roll_call())
        self._endpoints: dict[_Line, Endpoint] = {}

    def transport(self) -> Transport:
        return _Line(self)

    def join(self, line: "_Line", endpoint: Endpoint) -> None:
        self._endpoints[line] = endpoint
        if len(self._endpoints) == 1:
            self.connection.open(
                Endpoint(dict.fromkeys(self._filters, self.bus.route), self._connected)
            )

    def leave(self, line: "_Line") -> None:
        if self._endpoints.pop(line, None) and not self._endpoints:
            self.connection.close()

    def _connected(self) -> None:
        for endpoint in list(self._endpoints.values()):
            endpoint.on_connect()


class _Line:
    def __init__(self, trunk: Trunk) -> None:
        self._trunk = trunk
        self._local = trunk.bus.transport()
        self._open = False

    def open(self, endpoint: Endpoint) -> None:
        self._open = True
        self._local.open(endpoint)
        self._trunk.join(self, endpoint)

    def publish(self, packet: Packet) -> bool:
        return self._open and self._trunk.connection.publish(packet)

    def close(self) -> None:
        self._open = False
        self._local.close()
        self._trunk.leave(self)
