"""Sealed, repaired messages over many hops of radio. Nothing here does I/O or reads a clock."""
