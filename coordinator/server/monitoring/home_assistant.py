"""Home Assistant's MQTT discovery: one device for each node."""

import hashlib
import re
from collections.abc import Iterator
from dataclasses import dataclass

from common.schema import Json
from common.topics import HOME_ASSISTANT, Topics
from coordinator.network.model import Node

BIRTH_TOPIC = f"{HOME_ASSISTANT}/status"

_MEASURED = {"state_class": "measurement"}
_SENSORS: dict[str, Json] = {
    "state": {"name": "State"},
    "tasks": {"name": "Tasks", **_MEASURED},
    "camera": {"name": "Camera"},
}
_BATTERY_SENSORS: dict[str, Json] = {
    "battery_percent": {"name": "Battery", "device_class": "battery", "unit_of_measurement": "%"}
    | _MEASURED,
    "draw_w": {"name": "Draw", "device_class": "power", "unit_of_measurement": "W"} | _MEASURED,
    "empty_in_s": {"name": "Time to empty", "device_class": "duration", "unit_of_measurement": "s"},
}


@dataclass(frozen=True)
class Discovery:
    """The discovery messages of one site."""

    topics: Topics

    @property
    def filter(self) -> str:
        return self._topic("+")

    def documents(self, node: Node) -> Iterator[tuple[str, Json]]:
        topics = self.topics
        device = f"vsn_{_slug(topics.site)}_{_slug(node.id)}"
        online = "{{ 'online' if value_json.online else 'offline' }}"
        shared = {
            "state_topic": topics.node_state(node.id),
            "availability_mode": "all",
            "availability": [
                {"topic": topic, "value_template": online}
                for topic in (topics.site_state(), topics.node_state(node.id))
            ],
            "device": {
                "identifiers": [device],
                "name": f"{topics.site} {node.id}",
                "model": "VSN sink" if node.sink else "VSN node",
            },
        }
        for key, sensor in (_SENSORS | ({} if node.sink else _BATTERY_SENSORS)).items():
            # Home Assistant reads "None" as unknown.
            own = {
                "unique_id": f"{device}_{key}",
                "value_template": f"{{{{ value_json.get('{key}') }}}}",
            }
            yield self._topic(f"{_slug(node.id)}_{key}"), sensor | own | shared

    def _topic(self, entity: str) -> str:
        return f"{HOME_ASSISTANT}/sensor/vsn_{_slug(self.topics.site)}/{entity}/config"


def _slug(name: str) -> str:
    """Only the characters that Home Assistant allows, and still unique."""
    if re.fullmatch("[A-Za-z0-9-]+", name):
        return name
    return f"{re.sub('[^A-Za-z0-9]', '-', name)}_{hashlib.sha256(name.encode()).hexdigest()[:8]}"
