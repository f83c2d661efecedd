"""The scenario format, its faults, and the generator of random scenarios."""
