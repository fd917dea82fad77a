"""Ways to watch a run from outside."""

import time
from contextlib import suppress

import psutil


def wait_for(condition, seconds=120):
    """The first true value of a condition. The deadline only guards against a hang."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return value


def is_gone(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True
