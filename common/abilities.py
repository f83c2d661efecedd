"""The words in which a node says what it can do, and an application what it needs."""

TASK_API = "task-api"
"""`run(frames, task)`, with settings, files, colour, a picture size and pictures beside values."""
NUMPY = "numpy"
PILLOW = "pillow"
VIEW = "view"
"""The mapping between ground and picture is known."""
SNAPSHOT = "snapshot"
HANDOVER = "handover"
"""It can pause a task, send the results still queued, and give up the task's state."""
DATED_RESULTS = "dated-results"
"""As a sink, it reads results that carry a time and a position."""
RESTS = "rests"
"""It can stop a task outside its daily hours."""
MESH = "mesh"
"""Its radio can reach any neighbour, so it seals results, and carries others' control."""
IP_PATH = "ip-path"

WHAT_IS_LACKING = {
    TASK_API: "a newer vsn-agent",
    RESTS: "a newer vsn-agent, which keeps daily hours",
    NUMPY: "numpy (apt install python3-numpy)",
    PILLOW: "Pillow (apt install python3-pil)",
    IP_PATH: "an IP path, without which a bundle this large takes over five minutes to fetch",
    VIEW: "a calibrated view (vsn node calibrate)",
}
