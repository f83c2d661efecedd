"""The physical side of an emulated site: clocks, batteries and virtual hardware."""
