"""Reading and writing tracks and users' text files."""

__all__: list[str] = []
