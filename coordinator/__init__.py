"""Planning, admission and the `vsn` command."""
