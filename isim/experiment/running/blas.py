"""Keeps BLAS to one thread while a task runs. More would change the last digits of a solve."""

import ctypes
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from pathlib import Path

# The functions that get and set the threads. Accelerate's take a mode, and 1 is "single".
_FUNCTIONS = [
    *(
        (f"{prefix}openblas_get_num_threads{suffix}", f"{prefix}openblas_set_num_threads{suffix}")
        for prefix in ("scipy_", "")
        for suffix in ("64_", "")
    ),
    ("MKL_Get_Max_Threads", "MKL_Set_Num_Threads"),
    ("flexiblas_get_num_threads", "flexiblas_set_num_threads"),
    ("BLASGetThreading", "BLASSetThreading"),
]
# A look-up in a module also searches the BLAS that it links to, except on Windows.
_LIBRARIES = {
    "numpy": ("numpy/linalg/_umath_linalg*.so", "numpy.libs/*openblas*.dll"),
    "scipy": ("scipy/linalg/_fblas.*so", "scipy.libs/*openblas*.dll"),
}


@dataclass(frozen=True)
class Control:
    get: Callable[[], int]
    set: Callable[[int], object]


@cache
def controls() -> list[Control]:
    """One for the BLAS of NumPy and one for SciPy's, found without the slow import of SciPy."""
    found = []
    for package, patterns in _LIBRARIES.items():
        spec = find_spec(package)
        assert spec and spec.origin
        folder = Path(spec.origin).parents[1]
        for path in (path for pattern in patterns for path in folder.glob(pattern)):
            for getter, setter in _FUNCTIONS:
                with suppress(OSError, AttributeError):
                    library = ctypes.CDLL(str(path))
                    found.append(Control(library[getter], library[setter]))
                    break
    return found


_lock = threading.Lock()
# What each task that is now running found. Only the first saw the caller's own setting.
_found: list[list[int]] = []


@contextmanager
def one_thread() -> Iterator[None]:
    with _lock:
        _found.append([control.get() for control in controls()])
    try:
        for control in controls():
            control.set(1)
        yield
    finally:
        with _lock:
            before = _found.pop()
            if not _found:
                for control, threads in zip(controls(), before, strict=True):
                    control.set(threads)
