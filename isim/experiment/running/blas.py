"""Keeps BLAS to one thread while a task runs. More would change the last digits of a solve."""

import importlib
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

_lock = threading.Lock()
# One for each task that is now running. Only the first saw the caller's own setting.
_limits: list[Any] = []


@cache
def libraries() -> Any:
    """Found once, since the search takes longer than a small task."""
    from threadpoolctl import ThreadpoolController

    # Only a loaded library is found, and SciPy has a BLAS of its own.
    importlib.import_module("scipy.linalg")
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def one_thread() -> Iterator[None]:
    blas = libraries()
    with _turn():
        _limits.append(blas.limit(limits=1))
    try:
        yield
    finally:
        with _turn():
            limit = _limits.pop()
            if not _limits:
                limit.restore_original_limits()


@contextmanager
def _turn() -> Iterator[None]:
    """From 3.8, threadpoolctl ignores all threads but the first to set a limit, until told."""
    from threadpoolctl import OpenBLASController

    hand_over = getattr(OpenBLASController, "clear_controlling_thread", lambda force: None)
    with _lock:
        hand_over(force=True)
        yield
        hand_over(force=True)
