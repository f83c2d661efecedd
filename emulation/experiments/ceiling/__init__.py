"""An upper bound on the applications that any policy can admit."""

GAP = 0.2
"""How far above the LP's optimum the bound may stay, in applications."""
