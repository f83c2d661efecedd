"""The reasons to plan, one in each file, and the scheduler that takes them in turn."""
