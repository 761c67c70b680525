"""The pygame window, video recording and matplotlib figures."""

__all__: list[str] = []
