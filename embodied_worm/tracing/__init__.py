"""Centrelines from pictures and videos."""

__all__: list[str] = []
