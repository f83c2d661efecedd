"""Plays a scenario on the real coordinator and agents: wholly in virtual time, or for `live`."""
