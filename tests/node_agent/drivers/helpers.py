import threading

from common.messages import Route
from node_agent.core.events import Dropped, Heard, RadioState, Sent, SentTo
from tests.support.waiting import PATIENCE_S


class Events(list):
    """An `Emit` that keeps what it is given."""

    def __init__(self):
        super().__init__()
        self.threads = set()
        self._news = threading.Condition()

    def __call__(self, event):
        with self._news:
            self.append(event)
            self.threads.add(threading.current_thread())
            self._news.notify_all()

    @property
    def heard(self):
        return [event.frame for event in self if isinstance(event, Heard)]

    @property
    def fates(self):
        return [(each.address, each.delivered) for each in self if isinstance(each, SentTo)]

    @property
    def faults(self):
        return [event.fault for event in self if isinstance(event, RadioState)]

    def dropped(self, why):
        if why == "failed":
            return sum(each.failed + each.blocked for each in self if isinstance(each, Sent))
        return self.count(Dropped(f"frames_{why}"))

    def wait(self, condition):
        with self._news:
            assert self._news.wait_for(condition, PATIENCE_S), self


def route(address, power_dbm=-10):
    return Route(node="next", address=address, power_dbm=power_dbm, until_s=1e9)


def chunks(data, rng, longest):
    start = 0
    while start < len(data):
        size = rng.randint(1, longest)
        yield data[start : start + size]
        start += size


def mutated(data, rng):
    data = bytearray(data)
    for _ in range(rng.randint(1, 4)):
        place = rng.randrange(len(data) + 1)
        data[place : place + rng.randint(0, 3)] = rng.randbytes(rng.randint(0, 3))
    return bytes(data)


def ve_block(**fields):
    text = "".join(f"\r\n{label}\t{value}" for label, value in fields.items())
    raw = f"{text}\r\nChecksum\t".encode()
    return raw + bytes([-sum(raw) % 256])
