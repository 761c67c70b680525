"""The whole-connectome model of Kunert, Shlizerman and Kutz (2014)."""

__all__: list[str] = []
