"""The kinds of file that hold a table, each read into the same `Table`."""
