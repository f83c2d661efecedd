"""The subcommands of `vsn-emu`. Each module has a `register` that adds its own."""
