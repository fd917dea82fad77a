"""Compiles the kernel once, and keeps it. Numba is imported only when the kernel is asked for.

Numba's own cache would not notice a change in a function that the kernel calls, so each state of
the sources has a folder of its own.
"""

import hashlib
import os
import platform
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryFile
from typing import cast

ENGINE = Path(__file__).resolve().parent
# Written once the folder holds the whole kernel.
COMPLETE = "complete"

_lock = threading.Lock()


@cache
def fingerprint() -> str:
    """Of all that the machine code depends on."""
    settings = sorted(item for item in os.environ.items() if item[0] == "NUMBA_BOUNDSCHECK")
    context = (version("numba"), sys.version, platform.machine(), str(ENGINE), settings)
    hashed = hashlib.sha256(repr(context).encode())
    for path in sorted(ENGINE.rglob("*.py")):
        hashed.update(path.read_bytes())
    return hashed.hexdigest()[:16]


@cache
def cache_folder() -> Path | None:
    """The first that can be written; None if the kernel has to be compiled by each process."""
    homes = [os.environ.get("NUMBA_CACHE_DIR"), ENGINE / "__pycache__"]
    with suppress(RuntimeError):
        homes.append(Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "isim")
    for folder in (Path(home) / f"kernel-{fingerprint()}" for home in homes if home):
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            TemporaryFile(dir=folder).close()
            return folder
    return None


class NotLoadedError(Exception):
    """The kernel is needed, by a caller who has asked to be told first."""


def is_loaded() -> bool:
    return bool(_load.cache_info().currsize)


def is_compiled() -> bool:
    folder = cache_folder()
    return is_loaded() or bool(folder and (folder / COMPLETE).exists())


def kernel() -> Callable[[int], int]:
    """It takes the address of a `Simulation`, and says why it returned."""
    with _lock:
        return _load()


@cache
def _load() -> Callable[[int], int]:
    import numba

    from isim.engine.events.kernel.loop import enter

    folder, usual = cache_folder(), numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder or usual)
    try:
        # Without the lock of the interpreter, the live table goes on and a worker stays in touch.
        entry = numba.njit(cache=bool(folder), nogil=True)(enter)
    finally:
        numba.config.CACHE_DIR = usual
    entry.compile("int64(int64)")
    if folder:
        with suppress(OSError):
            (folder / COMPLETE).touch()
    return cast(Callable[[int], int], entry)
