"""Workers that a run has left idle, kept for the next run in this process."""

import os
from functools import cache
from multiprocessing.util import Finalize

from isim.experiment.running.crew import Crew

# At its end, a child of `multiprocessing` skips `atexit` and waits for its own children. It does
# run finalizers, and those of priority 10 close the queues.
BEFORE_QUEUES_CLOSE = 20

_spares: list[Crew] = []


def take(size: int) -> Crew | None:
    crew = _pop()
    if crew and crew.size != size:
        crew.dismiss()
        return None
    return crew


def keep(crew: Crew) -> None:
    _dismiss_all()
    _dismiss_at_the_end(os.getpid())
    _spares.append(crew)


def _pop() -> Crew | None:
    """Another thread may take it between a look and a pop."""
    try:
        return _spares.pop()
    except IndexError:
        return None


def _dismiss_all() -> None:
    while crew := _pop():
        crew.dismiss()


@cache
def _dismiss_at_the_end(process: int) -> None:
    Finalize(None, _dismiss_all, exitpriority=BEFORE_QUEUES_CLOSE)


if hasattr(os, "register_at_fork"):
    # A child would inherit their pipes and locks, but not the threads that serve them.
    os.register_at_fork(before=_dismiss_all)
