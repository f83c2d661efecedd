"""Real weather: the files that hold it, and what it gives each virtual panel."""
