"""The `kernel` decorator: numba compilation with a cache that cannot go stale.

numba notices edits to a kernel's own file only. Ours are cached in a folder named after the source
of every module they can call, in the user's cache, so a read-only install works too.
"""

import hashlib
import os
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
import platformdirs
from numba.extending import is_jitted

from embodied_worm.progress import note

Function = TypeVar("Function", bound=Callable[..., Any])

_digests: dict[str, str] = {}  # by module name
_uncached: set[str] = set()
_LANES_SOURCE = Path(__file__).with_name("lanes.py").read_bytes()  # its code ends up in kernels


@cache
def _announce() -> None:
    if _uncached:
        note("Compiling. No folder can keep the result: set NUMBA_CACHE_DIR to a writable one.")
    else:
        note("Compiling for this machine. This happens once and takes some seconds.")


class _Announcer(numba.core.event.Listener):
    def on_start(self, event: Any) -> None:
        if event.data["dispatcher"].py_func.__module__ in _digests:
            _announce()

    def on_end(self, event: Any) -> None:
        pass


numba.core.event.register("numba:compile", _Announcer())


def _digest(function: Callable[..., Any]) -> str:
    """Hash the function's module and, through their digests, the modules of kernels it imports."""
    module = function.__module__
    if module not in _digests:
        imported = {v.py_func.__module__ for v in function.__globals__.values() if is_jitted(v)}
        digest = hashlib.sha256(Path(function.__code__.co_filename).read_bytes())
        digest.update(_LANES_SOURCE)
        for name in sorted(imported):
            digest.update(_digests.get(name, "").encode())
        _digests[module] = digest.hexdigest()[:16]
    return _digests[module]


def _compile(function: Function, **options: Any) -> Function:
    # Division by zero gives inf rather than an exception, and NaN survives: callers test for it.
    options |= {"error_model": "numpy", "nogil": True, "fastmath": {"contract"}}
    root = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("embodied-worm")
    previous = numba.config.CACHE_DIR  # type: ignore[attr-defined]
    numba.config.CACHE_DIR = str(Path(root, _digest(function)))  # type: ignore[attr-defined]
    try:
        return numba.njit(cache=True, **options)(function)
    except (RuntimeError, UnicodeEncodeError):  # no folder can be written, or even named
        _uncached.add(function.__name__)
        return numba.njit(**options)(function)
    finally:
        numba.config.CACHE_DIR = previous  # type: ignore[attr-defined]


def kernel(function: Function) -> Function:
    """Compile `function` on its first call. Import the kernels it calls by name."""
    return _compile(function)


def inlined(function: Function) -> Function:
    """Like `kernel`, for a small helper that is merged into its callers."""
    return _compile(function, forceinline=True)


def hot(function: Function) -> Function:
    """Like `inlined`, for inner loops that make no arrays and so need not count references."""
    return _compile(function, forceinline=True, _nrt=False)


def template(function: Function) -> Function:
    """Like `kernel`, for a loop that takes a kernel as an argument and is pasted into callers."""
    return _compile(function, inline="always")
