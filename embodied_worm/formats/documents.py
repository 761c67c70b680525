"""Versioned TOML files, such as models and arenas."""

import tomllib
from typing import Any

from embodied_worm.errors import InputError
from embodied_worm.files import PathLike
from embodied_worm.formats.text import read_text


def read_document(path: PathLike, what: str, newest_format: int) -> dict[str, Any]:
    """Return a TOML file's contents without its `format`, which must be one that we know."""
    text = read_text(path).replace("\r\n", "\n").replace("\r", "\n")
    try:
        document = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f"{path} is not a TOML {what} file: {error}. Write each line as name = value, with"
            " a decimal point in numbers and straight quotes around text."
        ) from None
    keys = [key for key in document if key.casefold() == "format"]
    if not keys:
        raise InputError(f"{path} is no {what} file: it lacks the line format = {newest_format}.")
    version = document.pop(keys[0])
    if version not in range(1, newest_format + 1):
        raise InputError(
            f"{path} has format {version!r}, but this version reads {what} files up to format"
            f" {newest_format}. Upgrade embodied-worm."
        )
    return document
