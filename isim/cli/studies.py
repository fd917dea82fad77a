"""The commands that compute. Each checks its input, then hands its work to `_carry_out`."""

import gc
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from isim.cli import inputs
from isim.cli.display import Display, warn
from isim.cli.flags import Output, Overrides, Running
from isim.experiment.reading.entry import Entry
from isim.experiment.reading.reader import flag
from isim.experiment.result import Result
from isim.experiment.running.session import Session
from isim.experiment.spec import Document, Experiment
from isim.experiment.store import file_stem, write_atomically
from isim.experiment.studies.compare import for_comparison, printed_figures, run_comparison
from isim.experiment.studies.learn import run_learning
from isim.experiment.studies.path import check_has_path, run_path
from isim.experiment.studies.regions import RESOLUTION, run_regions
from isim.experiment.studies.size import for_sizing, run_size
from isim.experiment.studies.sweep import for_sweep, run_sweep
from isim.experiment.studies.table import run_table
from isim.methods.table import LEARNING_METHOD
from isim.model.errors import RunError
from isim.report.formats import EXPORTS

DEFAULT_CONFIG = "table3"
MOST_JOBS = 1024


@dataclass(frozen=True)
class _Work:
    name: str
    compute: Callable[[Session], Document]
    # What, beside the experiment and the command, tells this run from another.
    identity: object = None


def _study(
    experiment: Experiment, study: Callable[[Experiment, Session], Result], identity: object = None
) -> _Work:
    return _Work(
        experiment.name, lambda session: study(experiment, session).to_document(), identity
    )


def _read(
    configs: list[str] | None, entries: dict[str, Entry], display: Display
) -> list[Experiment]:
    if not configs:
        display.notify(f"No CONFIG was given, so {DEFAULT_CONFIG} is used.")
    return inputs.read_experiments(configs or [DEFAULT_CONFIG], entries, display.notify)


def run(configs: list[str], overrides: Overrides, output: Output, running: Running) -> None:
    display = Display(output)
    experiments = _read(configs, inputs.entries(overrides), display)
    _carry_out([_study(each, run_table) for each in experiments], display, running)


def sweep(config: str | None, overrides: Overrides, output: Output, running: Running) -> None:
    display = Display(output)
    entries = {
        f"sweep.{key}" if key in ("b", "replications") else key: entry
        for key, entry in inputs.entries(overrides).items()
    }
    (experiment,) = _read([config] if config else None, entries, display)
    _carry_out([_study(for_sweep(experiment, "methods" in entries), run_sweep)], display, running)


def compare(
    configs: list[str] | None,
    baseline: str | None,
    published: bool,
    overrides: Overrides,
    output: Output,
    running: Running,
) -> None:
    display, entries = Display(output), inputs.entries(overrides)
    if baseline is not None:
        entries["baseline"] = flag("--baseline", baseline)
    experiments = [for_comparison(each) for each in _read(configs, entries, display)]
    for experiment in experiments if published else ():
        printed_figures(experiment)
    study = partial(run_comparison, published=published)
    _carry_out([_study(each, study) for each in experiments], display, running)


def size(
    config: str, probability: str, overrides: Overrides, output: Output, running: Running
) -> None:
    display, entries = Display(output), inputs.entries(overrides)
    target = inputs.probability(probability)
    # The search picks its own levels, so the file needs none.
    if "levels" in entries:
        display.notify("'isim size' searches all levels, so --levels has no effect.")
    entries["levels"] = flag("--levels", "1")
    (experiment,) = _read([config], entries, display)
    experiment = for_sizing(experiment, "methods" in entries)
    _carry_out(
        [_study(experiment, partial(run_size, probability=target), float(target.log10()))],
        display,
        running,
    )


def learn(config: str, overrides: Overrides, output: Output, running: Running) -> None:
    display, entries = Display(output), inputs.entries(overrides)
    if overrides.methods:
        entries["methods"].choice([LEARNING_METHOD], "learning method")
    (experiment,) = _read([config], entries | {"methods": flag(config, LEARNING_METHOD)}, display)
    _carry_out([_study(experiment, run_learning)], display, running)


def path(config: str, overrides: Overrides, output: Output, running: Running) -> None:
    display = Display(output)
    (experiment,) = _read([config], inputs.entries(overrides), display)
    _carry_out([_study(check_has_path(experiment), run_path)], display, running)


def regions(points: list[str], resolution: str | None, output: Output, running: Running) -> None:
    display, rates = Display(output), [inputs.tandem_rates(point) for point in points]
    squares = flag("--resolution", resolution).whole(6, 400) if resolution else RESOLUTION
    _carry_out(
        [_Work("regions", partial(run_regions, rates, squares), (rates, squares))], display, running
    )


def _carry_out(works: list[_Work], display: Display, running: Running) -> None:
    gc.enable()
    session = Session(
        jobs=None if running.jobs is None else flag("--jobs", running.jobs).whole(1, MOST_JOBS),
        scheduler=running.scheduler,
        max_memory=inputs.memory_size(running.max_memory),
        out=None if running.no_save else Path(running.out),
        notify=display.notify,
    )
    documents, saved = [], []
    with closing(session):
        for work in works:
            with display.progress(work.name) as session.on_progress:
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


def _save(work: _Work, document: Document, folder: Path) -> Path | None:
    stem = file_stem(work.name, document.get("experiment"), document["command"], work.identity)
    try:
        for suffix, format_name in ((".md", "markdown"), (".json", "json")):
            write_atomically(path := folder / (stem + suffix), EXPORTS[format_name]([document]))
    except OSError as error:
        warn(f"The result is not saved: {folder} cannot be written ({error.strerror}).")
        return None
    return path
