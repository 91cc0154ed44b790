"""The `storegym` command: one module a subcommand, each of which parses, calls the library and prints."""
