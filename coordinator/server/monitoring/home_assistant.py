"""Home Assistant's MQTT discovery: one device for each node."""

import hashlib
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

from common.schema import Json
from common.topics import HOME_ASSISTANT, Topics
from coordinator.network.model import Node

BIRTH_TOPIC = f"{HOME_ASSISTANT}/status"

_LEAST_EXPIRY_S = 120
_MEASURED = {"state_class": "measurement"}
_SENSORS: dict[str, Json] = {
    "state": {"name": "State"},
    "tasks": {"name": "Tasks", **_MEASURED},
    "camera": {"name": "Camera"},
}


def _figure(name: str, device_class: str, unit: str, decimals: int) -> Json:
    return {
        "name": name,
        "device_class": device_class,
        "unit_of_measurement": unit,
        "suggested_display_precision": decimals,
    }


_BATTERY_SENSORS: dict[str, Json] = {
    "battery_percent": _figure("Battery", "battery", "%", 0) | _MEASURED,
    "draw_w": _figure("Draw", "power", "W", 2) | _MEASURED,
    "empty_in_s": _figure("Time to empty", "duration", "s", 0),
}


@dataclass(frozen=True)
class Discovery:
    """The discovery messages of one site."""

    topics: Topics
    refresh_s: float | None = None
    """How often a node's state is published."""

    @property
    def filter(self) -> str:
        return self._topic("+")

    def documents(self, node: Node) -> Iterator[tuple[str, Json]]:
        topics = self.topics
        device = f"vsn_{_slug(topics.site)}_{_slug(node.id)}"
        # A removed node's topic is emptied, and an empty message has no `value_json`.
        online = "{{ 'online' if value_json is defined and value_json.online else 'offline' }}"
        shared: Json = {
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
        if self.refresh_s:
            # A bridge that has lost the site delivers no will, and would leave it online for ever.
            shared["expire_after"] = math.ceil(max(_LEAST_EXPIRY_S, 3 * self.refresh_s))
        for key, sensor in (_SENSORS | ({} if node.sink else _BATTERY_SENSORS)).items():
            # Home Assistant reads "None" as unknown.
            own = {
                "unique_id": f"{device}_{key}",
                "value_template": f"{{{{ (value_json | default({{}})).get('{key}') }}}}",
            }
            yield self._topic(f"{_slug(node.id)}_{key}"), sensor | own | shared

    def _topic(self, entity: str) -> str:
        return f"{HOME_ASSISTANT}/sensor/vsn_{_slug(self.topics.site)}/{entity}/config"


def _slug(name: str) -> str:
    """Only the characters that Home Assistant allows, and still unique."""
    if re.fullmatch("[A-Za-z0-9-]+", name):
        return name
    return f"{re.sub('[^A-Za-z0-9]', '-', name)}_{hashlib.sha256(name.encode()).hexdigest()[:8]}"
