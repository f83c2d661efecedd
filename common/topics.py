"""Every MQTT topic of a site. Names are percent-encoded, so that each fills exactly one level."""

from dataclasses import dataclass
from functools import lru_cache
from urllib.parse import quote, unquote

ANY = None
HOME_ASSISTANT = "homeassistant"


@dataclass(frozen=True)
class Topics:
    """The topics of one site. Pass ANY for a name to get a filter."""

    site: str

    def assignment(self, node: str | None) -> str:
        return self._join("down", node, "assignment")

    def direct(self, node: str | None) -> str:
        """For messages to one node that must not be retained."""
        return self._join("down", node, "direct")

    def uplink(self, node: str | None) -> str:
        return self._join("up", node)

    def roll_call(self) -> str:
        return self._join("roll-call")

    def requests(self, owner: str | None) -> str:
        return self._join("requests", owner)

    def reply(self, owner: str | None, request: str | None) -> str:
        return self._join("replies", owner, request)

    def results(self, owner: str | None, app: str | None, sink: str | None) -> str:
        return self._join("results", owner, app, sink)

    def archive_requests(self, owner: str | None) -> str:
        """Answered on the same topics as other requests."""
        return self._join("archive", "requests", owner)

    def arrivals(self) -> str:
        """The archive's pulse, with the results that have reached it since the last."""
        return self._join("archive", "arrivals")

    def archive_state(self) -> str:
        return self._join("state", "archive")

    def refresh(self) -> str:
        """Asks the coordinator to publish all its state again."""
        return self._join("refresh")

    def events(self) -> str:
        return self._join("events")

    def notices(self, owner: str | None) -> str:
        return self._join("notices", owner)

    def site_state(self) -> str:
        return self._join("state", "site")

    def node_state(self, node: str | None) -> str:
        return self._join("state", "nodes", node)

    def app_state(self, app: str | None) -> str:
        return self._join("state", "apps", app)

    def task_state(self, app: str | None, point: str | None) -> str:
        return self._join("state", "tasks", app, point)

    def all_state(self) -> str:
        return self._join("state") + "/#"

    def emulator_state(self) -> str:
        return self._join("emulator", "state")

    def emulator_commands(self) -> str:
        return self._join("emulator", "commands")

    def claims(self) -> str:
        return self._join("claims")

    def everything(self) -> str:
        return self._join() + "/#"

    def agent_id(self, node: str) -> str:
        """Client ids are unique on a broker, so they carry the site's name too."""
        return self._join("node", node)

    def client_id(self, name: str) -> str:
        return self._join("client", name)

    def _join(self, *names: str | None) -> str:
        return _topic(self.site, *names)


@lru_cache(maxsize=256)
def _topic(*names: str | None) -> str:
    return "vsn/" + "/".join("+" if name is ANY else quote(name, safe="") for name in names)


def last_name(topic: str) -> str:
    """The sender named by an uplink or request topic."""
    return unquote(topic.rpartition("/")[2])
