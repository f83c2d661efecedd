"""A site as users run one: a coordinator and agents, each a process, on Mosquitto with TLS."""

import json
import shutil
from dataclasses import replace

import tomlkit
from nacl.signing import SigningKey

from coordinator.site.config import SiteConfig
from coordinator.site.enrolment import add_node, add_owner, create_site
from emulation.live.embedded_broker import free_port
from tests.support import needs
from tests.support.brokers import Mosquitto
from tests.support.commands import Daemon, run
from tests.support.listener import Listener
from tests.support.ports import free_udp_port
from tests.support.waiting import until


class RealSite:
    def __init__(self, folder, tls=True):
        self.tls = tls
        needs.program("mosquitto")
        needs.program("bwrap", "bubblewrap")
        self.folder = folder
        self.broker = None
        self.daemons = {}
        self.listener = None
        self.environment = None

    def create(self, network, radios=None, radio_only=()):
        self.prepare(network, radios, radio_only=radio_only)
        self.start([node.id for node in network.nodes])

    def prepare(self, network, radios=None, owners=(), radio_only=()):
        """`radios` gives each node's address and radio table. The default is UDP on loopback."""
        if radios is None:
            ports = {node.id: free_udp_port() for node in network.nodes}
            radios = {
                name: (f"127.0.0.1:{port}", {"driver": "udp", "listen": "127.0.0.1", "port": port})
                for name, port in ports.items()
            }
        nodes = tuple(replace(node, address=radios[node.id][0]) for node in network.nodes)
        self.found(replace(network, nodes=nodes))
        for node in nodes:
            self.configure(node.id, radios[node.id][1], radio_only=node.id in radio_only)
        for owner in owners:
            add_owner(self.site, owner)
        self.broker.start()

    def found(self, network):
        port = free_port()
        url = f"{'mqtts' if self.tls else 'mqtt'}://127.0.0.1:{port}"
        config = SiteConfig(name="site", broker=url)
        self.site = create_site(self.folder / "site", config, network, SigningKey.generate())
        generated = self.site.folder / "broker" / "mosquitto.conf"
        self.broker = Mosquitto(self.folder, generated if self.tls else None, port)

    def start(self, nodes):
        self.listener = Listener(self.site.broker, "vsn/site/events", "vsn/site/results/#")
        self.start_coordinator()
        for node in nodes:
            self.start_agent(node)
        for node in nodes:
            self.daemons["coordinator"].wait_for(f"online {node}")

    def vsn(self, *args, **options):
        return run("vsn", *args, "--site", self.site.folder, **options).stdout

    def vsn_errors(self, *args, status=0):
        return run("vsn", *args, "--site", self.site.folder, status=status).stderr

    def submit(self, source, name, point):
        return json.loads(self.vsn("submit", source, "--id", name, f"--point={point}", "--json"))

    def status(self):
        return json.loads(self.vsn("status", "--json"))

    def start_coordinator(self):
        log, folder = self.folder / "coordinator.log", self.site.folder
        self.daemons["coordinator"] = Daemon(
            log, "vsn", "coordinator", "--site", folder, env=self.environment
        )

    def start_agent(self, node):
        log, config = self.folder / f"{node}.log", self.folder / node / "agent.toml"
        self.daemons[node] = Daemon(log, "vsn-agent", "run", "--config", config)

    def camera_is_on(self, node):
        return (self.folder / node / "camera-on").exists()

    def bundles_at(self, node):
        return [path.read_bytes() for path in (self.folder / node / "bundles").glob("*.vsn")]

    def results(self, **wanted):
        return [
            each for each in self.listener.documents("results") if wanted.items() <= each.items()
        ]

    def more_results(self, count=2, **wanted):
        enough = len(self.results(**wanted)) + count
        until(lambda: len(self.results(**wanted)) >= enough, f"results with {wanted}")
        return self.results(**wanted)

    def close(self):
        if self.listener:
            self.listener.close()
        for daemon in self.daemons.values():
            daemon.stop()
        if self.broker:
            self.broker.stop()

    def hand_out(self, node):
        shutil.copy(self.site.folder / f"nodes/{node}.toml", self.folder / node / "node.toml")

    def configure(self, node, radio, radio_only=False):
        home = self.folder / node
        home.mkdir()
        add_node(self.site, node, {}, sleeps=None, radio_only=radio_only)
        self.hand_out(node)
        lamp = str(home / "camera-on")
        config = {
            "state_dir": str(home),
            "heartbeat_s": 1,
            "camera": {"driver": "synthetic", "scene": node},
            "camera_power": {"on_command": ["touch", lamp], "off_command": ["rm", lamp]},
            "radio": radio,
        }
        (home / "agent.toml").write_text(tomlkit.dumps(config))
