"""A run long enough to be interrupted, and ways to watch it from outside."""

import json
import time
from contextlib import suppress
from functools import cache
from pathlib import Path

import psutil

from tests.support.cells import digits
from tests.support.commands import isim, strict_json

LONG_RUN = "run table5 -m numerical,sdh-a --levels 100 -n 1.5e7 --format json"


@cache
def unbroken_digits():
    return digits(strict_json(isim(f"{LONG_RUN} --jobs 1 --no-save").stdout)["cells"])


def wait_for(condition, seconds=120):
    """The first true value of a condition. The deadline only guards against a hang."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return value


def wait_part_way():
    def has_chunks(path):
        return any(cell["chunks"] for cell in json.loads(path.read_text())["cells"].values())

    wait_for(lambda: any(map(has_chunks, Path("results").glob(".*.checkpoint"))))


def is_gone(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True
