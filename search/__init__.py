"""Fitting parameters: `search` runs the built-in stages, or your own fitness function."""

from embodied_worm.search.api import search
from embodied_worm.search.results import SearchResult

__all__ = ["SearchResult", "search"]
