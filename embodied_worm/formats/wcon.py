"""Reading WCON, the Worm tracker Commons Object Notation, leniently."""

import json
import posixpath
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
import orjson

from embodied_worm.errors import InputError, warn
from embodied_worm.formats.assembly import WCON_KEY, Frames, StoredWorm, assemble, check_format
from embodied_worm.formats.text import check_size, decode, open_bytes
from embodied_worm.formats.wcon_records import Record, Units, read_records, read_units
from embodied_worm.track import Track

MAX_DEPTH = 64
_PIECE = 1 << 20  # bytes
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'[]{}"'))

Opener = Callable[[str], AbstractContextManager[IO[bytes]]]


def _check_depth(data: bytes, name: str) -> None:
    if b"\\" in data:
        data = re.sub(rb"\\.", b"", data)
    marks = np.frombuffer(data.translate(None, _NOT_STRUCTURE), np.uint8)
    depth = quotes = 0
    for start in range(0, len(marks), _PIECE):
        piece = marks[start : start + _PIECE]
        quoted = quotes + np.cumsum(piece == ord('"'))
        steps = np.isin(piece, list(b"[{")).astype(int) - np.isin(piece, list(b"]}"))
        depths = depth + np.cumsum(steps * (quoted % 2 == 0))
        if depths.max() > MAX_DEPTH:
            raise InputError(
                f"{name} is nested more than {MAX_DEPTH} deep, which is the limit. "
                "Check that it is a WCON file."
            )
        depth, quotes = depths[-1], quoted[-1]


def _loads(data: bytes) -> Any:
    try:
        return orjson.loads(data)
    except orjson.JSONDecodeError:
        return json.loads(data)  # slower, but takes the NaN that many exporters write


def _parse(file: IO[bytes], name: str) -> dict[str, Any]:
    start = file.read(_PIECE)
    if b"\0" not in start:  # refuse endless nesting before the rest of it is in memory
        _check_depth(start, name)
    data = decode(start + file.read(), name).encode()
    _check_depth(data, name)
    if not data or data.isspace():
        raise InputError(f"{name} is empty.")
    try:
        document = _loads(data)
    except ValueError as error:
        raise InputError(
            f"{name} is not valid JSON, and may be cut short ({error}). Export or copy it again."
        ) from None
    if not isinstance(document, dict) or not {"units", "data"} <= document.keys():
        raise InputError(f'{name} is not WCON, which is one object with "units" and "data".')
    return document


def _links(document: dict[str, Any], name: str) -> Iterator[str]:
    """Yield the names of the chunks that this one points to, from the folder that it is in."""
    files = document.get("files")
    if not isinstance(files, dict):
        return
    folder, own = posixpath.split(name)
    # Early files give only the part of the name that differs between chunks.
    before, found, after = own.rpartition(str(files.get("current") or files.get("this") or own))
    for links in (files.get("prev"), files.get("next")):
        for link in links if isinstance(links, list) else [links]:
            if link and isinstance(link, str):
                whole = not found or link.lower().endswith(".wcon")
                link = link if whole else before + link + after
                yield posixpath.normpath(posixpath.join(folder, link.replace("\\", "/")))


class _Contents:
    """The records of a file and of the chunks that it links to."""

    def __init__(self, source: Path, first: str, opener: Opener) -> None:
        self.source, self.chunks = source, {first}
        self._records: dict[str, list[Record]] = {}
        self._metadata: dict[str, Any] = {}
        self._units: Units | None = None
        waiting = [first]
        while waiting:
            chunk = waiting.pop()
            name = str(source) if chunk == source.name else f"{chunk} (part of {source})"
            try:
                with opener(chunk) as file:
                    document = _parse(file, name)
            except KeyError:
                warn(f"{source} links to {chunk}, which is missing. Its frames are left out.")
                continue
            self._add(document, name)
            for link in _links(document, chunk):
                if link not in self.chunks:
                    self.chunks.add(link)
                    waiting.append(link)

    def _add(self, document: dict[str, Any], name: str) -> None:
        units = read_units(document["units"], name)
        self._units = self._units or units
        if (units.length, units.time) != (self._units.length, self._units.time):
            raise InputError(f"{name} mixes pixels or frames with another chunk's real units.")
        ours = document.get(WCON_KEY)
        if isinstance(ours, dict):
            check_format(ours.get("format"), name)
        elif isinstance(document.get("metadata"), dict):
            self._metadata = document["metadata"] | self._metadata
        for id, record in read_records(document["data"], units, name).items():
            self._records.setdefault(id, []).append(record)

    def _frames(self, id: str) -> list[Frames]:
        return [part for record in self._records[id] for part in record.parts]

    def _track(self, id: str) -> Track:
        assert self._units
        records = self._records[id]
        metadata = self._metadata | records[0].metadata
        if not all(record.head_known for record in records):
            metadata["head_known"] = False
        units = {"length_unit": self._units.length, "time_unit": self._units.time}
        return assemble(self._frames(id), self.source, id, metadata=metadata, **units)

    def worms(self) -> dict[str, StoredWorm]:
        return {
            id: StoredWorm(sum(p.centrelines for p in self._frames(id)), partial(self._track, id))
            for id in self._records
        }


def _outside(source: Path, link: str) -> InputError:
    return InputError(
        f"{source} links to {link!r}, outside its own folder or archive. "
        'Put the chunks together and correct its "files" entry.'
    )


def read_wcon(path: Path) -> dict[str, StoredWorm]:
    def open_chunk(name: str) -> IO[bytes]:
        chunk = path.parent / name
        if name != path.name:
            if "\0" in name or not chunk.resolve().is_relative_to(path.parent.resolve()):
                raise _outside(path, name)
            if not chunk.is_file():
                raise KeyError(name)
        check_size(chunk.stat().st_size, chunk)
        return open_bytes(chunk)

    return _Contents(path, path.name, open_chunk).worms()


def _read_archive(archive: zipfile.ZipFile, path: Path) -> dict[str, StoredWorm]:
    members = {
        posixpath.normpath(member.filename): member
        for member in archive.infolist()
        if member.filename.lower().endswith(".wcon")
        and not posixpath.basename(member.filename).startswith("._")  # macOS adds these
    }
    if not members:
        raise InputError(f"{path} holds no .wcon file.")
    # zipfile never unpacks more than a member declares.
    check_size(sum(member.file_size for member in members.values()), f"{path}, unzipped,")

    def open_chunk(name: str) -> IO[bytes]:
        if name.startswith(("/", "../")):
            raise _outside(path, name)
        return archive.open(members[name])

    contents = _Contents(path, min(members), open_chunk)
    if unlinked := sorted(members.keys() - contents.chunks):
        raise InputError(
            f"{path} holds {min(members)} and {unlinked[0]}, which are not chunks of one "
            "recording. Unzip it and give one file."
        )
    return contents.worms()


def read_zipped_wcon(path: Path) -> dict[str, StoredWorm]:
    try:
        with zipfile.ZipFile(path) as archive:
            return _read_archive(archive, path)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError) as error:
        raise InputError(f"cannot unzip {path} ({error}). Copy it again, or unzip it.") from None
