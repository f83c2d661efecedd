"""What runs on a board, and the `vsn-agent` command."""
