"""Cameras, and the one capture that every task shares."""
