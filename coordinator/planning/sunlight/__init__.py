"""Batteries that panels charge: the forecast, the hourly rule, and how solvers keep it."""
