"""Takes the broker away from every virtual client at once, and gives it back."""

from common.transport import Endpoint, Packet, Transport


class Switchboard:
    """Outages may overlap: the broker is back when the last has ended."""

    def __init__(self) -> None:
        self.outages = 0
        self.lines: dict[Transport, Endpoint] = {}

    def line(self, transport: Transport) -> Transport:
        return _Line(self, transport)

    def cut(self) -> None:
        self.outages += 1
        if self.outages == 1:
            for inner, endpoint in list(self.lines.items()):
                inner.close()
                endpoint.on_disconnect()

    def restore(self) -> None:
        self.outages -= 1
        if self.outages == 0:
            for inner, endpoint in self.lines.items():
                inner.open(endpoint)


class _Line:
    def __init__(self, board: Switchboard, inner: Transport) -> None:
        self._board = board
        self._inner = inner

    def open(self, endpoint: Endpoint) -> None:
        self._board.lines[self._inner] = endpoint
        if not self._board.outages:
            self._inner.open(endpoint)

    def publish(self, packet: Packet) -> bool:
        return self._inner.publish(packet)

    def close(self) -> None:
        self._board.lines.pop(self._inner, None)
        self._inner.close()
