"""Radios, which carry frames to the next hop."""
