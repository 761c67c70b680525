"""Centrelines from pictures and videos."""

from embodied_worm.tracing.footage import read_frames
from embodied_worm.tracing.result import TracedWorm, Tracing
from embodied_worm.tracing.tracer import trace

__all__ = ["TracedWorm", "Tracing", "read_frames", "trace"]
