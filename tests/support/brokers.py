import getpass
import socket
import subprocess

from emulation.live.embedded_broker import free_port
from tests.support import needs
from tests.support.waiting import until


class Mosquitto:
    """A real broker on loopback: open to all, or set up by the given configuration file."""

    def __init__(self, folder, config=None, port=None):
        self.program = needs.program("mosquitto")
        self.port = port or free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.log = folder / "mosquitto.log"
        self.config = config or folder / "mosquitto.conf"
        self.process = None
        if not config:
            self.config.write_text(
                f"listener {self.port} 127.0.0.1\nallow_anonymous true\n"
                f"set_tcp_nodelay true\nuser {getpass.getuser()}\n"
            )

    def start(self):
        with self.log.open("a") as log:
            self.process = subprocess.Popen([self.program, "-c", self.config], stderr=log)
        until(self._listening, "Mosquitto to listen")

    def stop(self):
        self.process.kill()
        self.process.wait()

    def _listening(self):
        assert self.process.poll() is None, self.log.read_text()
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0
