"""What the coordinator and the agents agree on."""
