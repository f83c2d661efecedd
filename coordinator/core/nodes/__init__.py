"""What the nodes' reports say: who is alive, how much energy is left, and which links work."""
