"""The result of a command, and its strict JSON."""

import json
import os
import platform
from contextlib import suppress
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path

from isim.experiment.cell import Cell
from isim.experiment.spec import FORMAT, Document, Experiment
from isim.version import __version__


@dataclass(frozen=True)
class Result:
    """What a run gave: its `cells`, with the `experiment` and `environment` that made them."""

    experiment: Experiment
    cells: tuple[Cell, ...]
    environment: Document
    command: str = "run"
    # Fields that the command adds at the top, and to each cell.
    extras: Document = field(default_factory=dict, repr=False)
    cell_extras: tuple[Document, ...] = field(default=(), repr=False)

    def cell(self, level: float | None, method: str) -> Cell:
        """The cell of a method at a level, which is None for abandon. Raises KeyError if none."""
        for cell in self.cells:
            if (cell.level, cell.method) == (level, method.lower().replace("_", "-")):
                return cell
        raise KeyError(f"no cell for {method} at level {level}")

    def to_document(self) -> Document:
        """The result as plain data, as `--format json` prints it."""
        extras = self.cell_extras or ({},) * len(self.cells)
        return {
            "format": FORMAT,
            "command": self.command,
            "experiment": self.experiment.to_document(),
            "environment": self.environment,
            **self.extras,
            "cells": [c.to_document() | extra for c, extra in zip(self.cells, extras, strict=True)],
        }


def to_json(data: Document | list[Document]) -> str:
    return json.dumps(data, indent=1, allow_nan=False) + "\n"


def environment(jobs: int) -> Document:
    return {
        "isim": __version__,
        "python": platform.python_version(),
        **{package: version(package) for package in ("numpy", "scipy", "joblib")},
        "system": f"{platform.system()} {platform.machine()}",
        "processor": _processor(),
        "cores": os.cpu_count(),
        "jobs": jobs,
    }


def _processor() -> str:
    with suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()
