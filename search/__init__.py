"""Fitting parameters: spaces, optimisers, fitness, stages and resumable folders."""

__all__: list[str] = []
