"""The subcommands. They run the engine without importing Qt."""
