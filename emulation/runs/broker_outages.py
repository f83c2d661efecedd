"""Takes the broker away from every virtual client at once, and gives it back."""

from common.transport import Endpoint, Packet, Transport


class BrokerOutages:
    """Outages may overlap: the broker is back when the last has ended."""

    def __init__(self) -> None:
        self.count = 0
        self.clients: dict[Transport, Endpoint] = {}

    def subject(self, transport: Transport) -> Transport:
        return _Client(self, transport)

    def cut(self) -> None:
        self.count += 1
        if self.count == 1:
            for inner, endpoint in list(self.clients.items()):
                inner.close()
                endpoint.on_disconnect()

    def restore(self) -> None:
        self.count -= 1
        if self.count == 0:
            for inner, endpoint in self.clients.items():
                inner.open(endpoint)


class _Client:
    def __init__(self, outages: BrokerOutages, inner: Transport) -> None:
        self._outages = outages
        self._inner = inner

    def open(self, endpoint: Endpoint) -> None:
        self._outages.clients[self._inner] = endpoint
        if not self._outages.count:
            self._inner.open(endpoint)

    def publish(self, packet: Packet) -> bool:
        return self._inner.publish(packet)

    def close(self) -> None:
        self._outages.clients.pop(self._inner, None)
        self._inner.close()
