"""Keeps results, events and energy history in SQLite, and answers questions about them."""
