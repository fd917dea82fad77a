"""Carries out the work of a command: computes, prints, saves and draws."""

import gc
import os
import sys
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from isim.cli import inputs
from isim.cli.display import Display, warn
from isim.cli.flags import Running
from isim.cli.watching import PipedWatcher, Watcher
from isim.experiment.reading.reader import flag
from isim.experiment.running.session import Session
from isim.experiment.spec import Document
from isim.experiment.store import file_stem, write_atomically
from isim.model.errors import RunError
from isim.report.formats import EXPORTS

MOST_JOBS = 1024


@dataclass(frozen=True)
class Work:
    name: str
    compute: Callable[[Session], Document]
    # What, beside the experiment and the command, tells this run from another.
    identity: object = None


def carry_out(works: list[Work], display: Display, running: Running) -> None:
    gc.enable()
    session = Session(
        jobs=None if running.jobs is None else flag("--jobs", running.jobs).whole(1, MOST_JOBS),
        scheduler=running.scheduler,
        max_memory=inputs.memory_size(running.max_memory),
        out=None if running.no_save else Path(running.out),
        notify=display.notify,
    )
    documents, saved = [], []
    watcher = _watcher(display)
    session.on_progress, session.on_cells = watcher.on_progress, watcher.on_cells
    with closing(session):
        for work in works:
            with watcher.watching(work.name):
                documents.append(work.compute(session))
            if session.interrupted:
                display.print(documents)
                warn("Interrupted." + " The same command goes on from here." * bool(session.out))
                raise KeyboardInterrupt
            if session.out:
                saved.append(_save(work, documents[-1], session.out))
    display.print(documents)
    for path in filter(None, saved):
        display.notify(f"Saved {path} and .md")
    if all(saved):
        session.discard_checkpoints()
    display.draw(documents)
    cells = [cell for document in documents for cell in document.get("cells", ())]
    if failed := sum(cell["status"] == "failed" for cell in cells):
        raise RunError(f"{failed} of {len(cells)} cells failed; their notes say why.")


def _watcher(display: Display) -> Watcher:
    if display.quiet:
        return Watcher()
    if not sys.stderr.isatty() or os.environ.get("TERM") in ("dumb", "unknown"):
        return PipedWatcher()
    from isim.cli.progress import LiveWatcher

    return LiveWatcher()


def _save(work: Work, document: Document, folder: Path) -> Path | None:
    stem = file_stem(work.name, document.get("experiment"), document["command"], work.identity)
    try:
        for suffix, format_name in ((".md", "markdown"), (".json", "json")):
            write_atomically(path := folder / (stem + suffix), EXPORTS[format_name]([document]))
    except OSError as error:
        warn(f"The result is not saved: {folder} cannot be written ({error.strerror}).")
        return None
    return path
