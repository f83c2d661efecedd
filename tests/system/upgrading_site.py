"""A TLS site whose every process may be of either release. It uses only commands and files."""

import json
import shutil

import tomlkit

from tests.support import needs
from tests.support.brokers import Mosquitto
from tests.support.commands import BIN, Daemon, run
from tests.support.ports import free_udp_port
from tests.support.waiting import until

NEW = BIN
"""A release is the folder that holds its commands."""


class UpgradingSite:
    def __init__(self, folder):
        needs.program("bwrap", "bubblewrap")
        self.folder, self.home = folder, folder / "site"
        self.broker = Mosquitto(folder, self.home / "broker/mosquitto.conf")
        self.daemons = {}
        self.server_release = None

    def vsn(self, release, *args, owner=None, status=0):
        site = self.folder / owner if owner else self.home
        return run("vsn", *args, "--site", site, bin_dir=release, status=status).stdout

    def ask(self, release, *args, **options):
        return json.loads(self.vsn(release, *args, "--json", **options))

    def found(self, release):
        self.vsn(release, "init", "--broker", f"mqtts://127.0.0.1:{self.broker.port}")

    def enrol(self, release, node, *options):
        port, board = free_udp_port(), self.folder / node
        self.vsn(release, "node", "add", node, "--address", f"127.0.0.1:{port}", *options)
        board.mkdir()
        shutil.copy(self.home / f"nodes/{node}.toml", board / "node.toml")
        hardware = {
            "state_dir": str(board),
            "heartbeat_s": 1,
            "camera": {"driver": "synthetic", "scene": node},
            "radio": {"driver": "udp", "listen": "127.0.0.1", "port": port},
        }
        (board / "agent.toml").write_text(tomlkit.dumps(hardware))

    def add_owner(self, release, name):
        """The owner takes a copy away, which no upgrade of the server can change."""
        self.vsn(release, "owner", "add", name)
        shutil.copytree(self.home / "owners" / name, self.folder / name)

    def run_server(self, release):
        """An upgrade goes as in the installer: first the coordinator, and then the broker."""
        upgrading = "coordinator" in self.daemons
        if upgrading:
            self.stop("coordinator")
        else:
            self.broker.start()
        self.server_release = release
        self._start("coordinator", release, "vsn", "coordinator", "--site", self.home)
        self.daemons["coordinator"].wait_for("Coordinating")
        if upgrading:
            self.status()
            self.broker.process.terminate()
            self.broker.process.wait()
            self.broker.start()

    def run_agent(self, release, node):
        self.stop(node)
        config = self.folder / node / "agent.toml"
        self._start(node, release, "vsn-agent", "run", "--config", config)

    def follow_results(self, release):
        self._start("follower", release, "vsn", "results", "--json", "--site", self.home)

    def status(self):
        """With the nodes and the applications by their ids."""
        status = self.ask(self.server_release, "status", "--timeout", "90s")
        return status | {key: {v["id"]: v for v in status[key]} for key in ("nodes", "apps")}

    def status_when(self, condition, what):
        return until(lambda: condition(status := self.status()) and status, what)

    def kept(self, app, **options):
        lines = self.vsn(NEW, "results", app, "--since=start", "--no-follow", "--json", **options)
        return [json.loads(line) for line in lines.splitlines()]

    def results(self, app):
        lines = self.daemons["follower"].output.split("\n")[:-1]
        found = (json.loads(line) for line in lines if line.startswith("{"))
        return [each for each in found if each["app"] == app]

    def next_results(self, **wanted_by_app):
        """Of each, the second from now that fits, since the first may be on its way already."""
        before = {app: len(self.results(app)) for app in wanted_by_app}

        def second(app, wanted):
            def later():
                new = self.results(app)[before[app] :]
                return [each for each in new if wanted.items() <= each.items()][1:]

            return until(later, f"results of {app} with {wanted}")[0]

        return {app: second(app, wanted) for app, wanted in wanted_by_app.items()}

    def next_result(self, app, **wanted):
        return self.next_results(**{app: wanted})[app]

    def stop(self, name):
        if daemon := self.daemons.pop(name, None):
            assert daemon.stop() == 0, daemon.output

    def close(self):
        for daemon in self.daemons.values():
            daemon.stop()
        if self.broker.process:
            self.broker.stop()

    def _start(self, name, release, command, *args):
        log = self.folder / f"{name}-{'new' if release == NEW else 'old'}.log"
        self.daemons[name] = Daemon(log, release / command, *args)
