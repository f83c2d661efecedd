"""The coordinator's side of the mesh: keys, radio-only nodes' sessions, and who reaches whom."""
