"""Virtual nodes under the real coordinator and agents, and the `vsn-emu` command."""
