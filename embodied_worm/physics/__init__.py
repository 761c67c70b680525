"""The body's mechanics, on both engines."""

__all__: list[str] = []
