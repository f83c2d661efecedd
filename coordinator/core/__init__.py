"""The coordinator's logic. It takes events and the time, returns actions, and does no I/O."""
