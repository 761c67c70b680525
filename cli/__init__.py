"""The `worm` command: one thin module per subcommand."""

__all__: list[str] = []
