"""Reading and writing tracks: WCON, CSV and Tierpsy's HDF5. docs/formats.md describes them."""

from embodied_worm.formats.basis import read_basis
from embodied_worm.formats.tracks import read_track, read_tracks, write_track

__all__ = ["read_basis", "read_track", "read_tracks", "write_track"]
