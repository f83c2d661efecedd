"""A site's folder: its configuration, keys and accounts, and the commands' edits to them."""
