"""Each paper's experiments, rerun: published against ours."""

__all__: list[str] = []
