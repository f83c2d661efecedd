import json

from common.schema import plain
from tests.support.builders import fork

# The camera, the links, the battery and the last death each drive the task to the other host.
EVERY_FAULT = [
    {"t_s": 100, "kind": "camera-fail", "node": "left"},
    {"t_s": 200, "kind": "node-down", "node": "left"},
    {"t_s": 250, "kind": "node-up", "node": "left"},
    {"t_s": 300, "kind": "link-down", "node": "right", "peer": "relay"},
    {"t_s": 300, "kind": "link-down", "node": "right", "peer": "left"},
    {"t_s": 350, "kind": "link-up", "node": "right", "peer": "relay"},
    {"t_s": 500, "kind": "battery-drop", "node": "left", "energy_j": 50},
    {"t_s": 600, "kind": "coordinator-restart"},
    {"t_s": 700, "kind": "broker-down", "duration_s": 60},
    {"t_s": 900, "kind": "node-down", "node": "right"},
]


def faulty_scenario(folder, faults=EVERY_FAULT):
    apps = [
        {"id": "watch", "arrival_s": 0, "points": [[60, 0]], "lifetime_s": 1000},
        {"id": "late", "arrival_s": 720, "points": [[0, 0]], "lifetime_s": 100},
    ]
    path = folder / "faults.json"
    path.write_text(json.dumps(plain(fork()) | {"apps": apps, "faults": faults}))
    return path
