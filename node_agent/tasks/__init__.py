"""Running applications: the bundle cache, the sandbox, and each task's process."""
