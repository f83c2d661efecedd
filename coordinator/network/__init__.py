"""Nodes, positions and measured links, with the readers of their files."""
