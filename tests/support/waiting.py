import time

PATIENCE_S = 90


def until(condition, what):
    """Poll until the condition is true, and return its value. The limit only ends a hang."""
    deadline = time.monotonic() + PATIENCE_S
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.05)
    return value
