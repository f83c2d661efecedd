"""The subcommands of `vsn`. Each module has a `register` that adds its own."""
