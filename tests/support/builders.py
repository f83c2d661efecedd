"""Small networks, problems and bundles."""

from functools import cache

from nacl.signing import SigningKey

from common import bundles
from common.messages import Task
from coordinator.client import packing
from coordinator.network.model import Network, Node
from coordinator.planning.plan import Plan
from coordinator.planning.problem import NodeState, Problem
from coordinator.planning.rules import Rules
from coordinator.planning.topology import topology_of
from coordinator.requests.application import App

KEY = SigningKey(bytes(range(32)))
TRUSTED = (bundles.public_key(KEY),)


@cache
def example(name="motion"):
    return packing.pack(packing.locate(f"example:{name}"), KEY)


def bundle_of(folder, source, manifest="frames_per_s = 20"):
    folder.mkdir(exist_ok=True)
    (folder / "app.toml").write_text(f'name = "trial"\n{manifest}\n')
    (folder / "app.py").write_text(source)
    return packing.pack(folder, KEY)


def node(name, x, y=0, **fields):
    """Radios reach 33.7 m. These cameras see 10 m, unless told otherwise."""
    return Node(id=name, x=x, y=y, **{"sensing_range_m": 10, "sink": name == "sink"} | fields)


def chain(**fields):
    """sink - a - b - c, 30 m apart."""
    names = ("sink", "a", "b", "c")
    return Network(nodes=tuple(node(name, 30 * n, **fields) for n, name in enumerate(names)))


def fork(**fields):
    """Two nodes behind one relay. Both see (60, 0). Left alone sees (60, 15), right (60, -15)."""
    ends = (node("left", 60, 8, **fields), node("right", 60, -9, **fields))
    return Network(nodes=(node("sink", 0), node("relay", 30), *ends))


def app(name, *points, **fields):
    return App(id=name, points=points, **fields)


def problem(network, *apps, current=None, offline=(), **rules):
    states = {
        each.id: NodeState(each.energy_j, each.idle_w, each.sleep_w)
        for each in network.nodes
        if each.id not in offline
    }
    wanted = {each.id: each for each in apps}
    return Problem(topology_of(network), states, wanted, current or Plan(), Rules(**rules))


def task(bundle=None, **fields):
    defaults = {
        "owner": "ada",
        "app": "watch",
        "point": 0,
        "bundle": bundles.digest_of(bundle or example()),
        "rate_bps": 12_000,
        "memory_kb": 842,
        "power_w": 0.2,
        "frames_per_s": 20,
        "until_s": 1000,
    }
    return Task(**defaults | fields)
