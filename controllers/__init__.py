"""Nervous systems: motor circuits, command circuits and the models that combine them."""

__all__: list[str] = []
