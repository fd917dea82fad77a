"""The commands that compute. Each checks its input, then hands its work to `carry_out`."""

from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal
from functools import partial

from isim.cli import inputs
from isim.cli.carrying_out import Work, carry_out
from isim.cli.display import Display
from isim.cli.flags import Output, Overrides, Running
from isim.experiment.cautions import cautions
from isim.experiment.reading.entry import Entry
from isim.experiment.reading.reader import ANY_LEVEL, Wishes, flag
from isim.experiment.reading.settings import read_variation
from isim.experiment.result import Result
from isim.experiment.running.session import Session
from isim.experiment.spec import Document, Experiment
from isim.experiment.studies.compare import for_comparison, printed_figures, run_comparison
from isim.experiment.studies.explain import for_explaining, run_explanation
from isim.experiment.studies.learn import run_learning
from isim.experiment.studies.path import check_has_path, run_path
from isim.experiment.studies.regions import RESOLUTION, run_regions
from isim.experiment.studies.size.axes import ROOMS
from isim.experiment.studies.size.study import for_sizing, run_size
from isim.experiment.studies.summary.study import for_summary, run_summary
from isim.experiment.studies.sweep import for_sweep, run_sweep
from isim.experiment.studies.table import run_table
from isim.experiment.studies.vary import Variant, read_variants, run_variants
from isim.methods.table import LEARNING_METHOD
from isim.model.errors import InputError

DEFAULT_CONFIG = "table3"


def _study(
    experiment: Experiment, study: Callable[[Experiment, Session], Result], identity: object = None
) -> Work:
    return Work(experiment.name, lambda session: study(experiment, session).to_document(), identity)


def _read(
    configs: list[str] | None, entries: dict[str, Entry], wishes: Wishes, display: Display
) -> list[Experiment]:
    if not configs:
        display.notify(f"No CONFIG was given, so {DEFAULT_CONFIG} is used.")
    configs = configs or [DEFAULT_CONFIG]
    experiments = inputs.read_experiments(configs, entries, wishes, display.notify)
    for experiment in experiments:
        for caution in cautions(experiment.system, experiment.event, experiment.levels):
            display.notify(f"{experiment.name}: {caution}")
    return experiments


def run(configs: list[str], overrides: Overrides, output: Output, running: Running) -> None:
    display = Display(output)
    experiments = _read(configs, inputs.entries(overrides), inputs.wishes(overrides), display)
    carry_out([_study(each, run_table) for each in experiments], display, running)


def sweep(config: str | None, overrides: Overrides, output: Output, running: Running) -> None:
    display = Display(output)
    entries = {
        f"sweep.{key}" if key in ("b", "replications") else key: entry
        for key, entry in inputs.entries(overrides).items()
    }
    (experiment,) = _read([config] if config else None, entries, inputs.wishes(overrides), display)
    carry_out([_study(for_sweep(experiment, "methods" in entries), run_sweep)], display, running)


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
    experiments = [
        for_comparison(each) for each in _read(configs, entries, inputs.wishes(overrides), display)
    ]
    for experiment in experiments if published else ():
        printed_figures(experiment)
    study = partial(run_comparison, published=published)
    carry_out([_study(each, study) for each in experiments], display, running)


def size(
    config: str,
    target: Decimal,
    key: str | None,
    overrides: Overrides,
    output: Output,
    running: Running,
) -> None:
    display, entries, wishes = Display(output), inputs.entries(overrides), inputs.wishes(overrides)
    if key is None:
        if "levels" in entries:
            display.notify("'isim size' searches all levels, so --levels has no effect.")
        entries["levels"] = ANY_LEVEL
    else:
        wishes = Wishes(
            wishes.settings, not key.endswith(ROOMS), may_overload=True, may_misfit=True
        )
    (experiment,) = inputs.read_experiments([config], entries, wishes, display.notify)
    axis = for_sizing(experiment, None if key is None else flag("--for", key))

    def compute(session: Session) -> Document:
        return run_size(axis, session, target).to_document()

    identity = [float(target.log10()), axis.key] if axis.key else float(target.log10())
    carry_out([Work(experiment.name, compute, identity)], display, running)


def vary(
    configs: list[str], keys: list[str], overrides: Overrides, output: Output, running: Running
) -> None:
    if len(keys) > 1:
        raise InputError.at("--vary", "one key can vary at a time. Fix the others with --set.")
    display, values, works = Display(output), read_variation(keys[0]), []
    for config in configs:
        source = inputs.source_of(config, display.notify)
        read = read_variants(source, inputs.entries(overrides), inputs.wishes(overrides), values)
        for notice in read[0].experiment.notices:
            display.notify(notice)
        works.append(Work(source.name, partial(_varied, read), keys))
    carry_out(works, display, running)


def _varied(variants: list[Variant], session: Session) -> Document:
    return run_variants(variants, session).to_document()


def summary(config: str, overrides: Overrides, output: Output, running: Running) -> None:
    display, entries = Display(output), inputs.entries(overrides)
    if "methods" in entries:
        display.notify("'isim summary' is one plain run, so --method has no effect.")
    wishes = replace(inputs.wishes(overrides), needs_levels=False)
    (experiment,) = inputs.read_experiments([config], entries, wishes, display.notify)
    carry_out([_study(for_summary(experiment), run_summary)], display, running)


def explain(config: str, overrides: Overrides, output: Output, running: Running) -> None:
    display, entries = Display(output), inputs.entries(overrides)
    if "methods" in entries:
        display.notify("'isim explain' always splits, so --method has no effect.")
    (experiment,) = _read([config], entries, inputs.wishes(overrides), display)
    carry_out([_study(for_explaining(experiment), run_explanation)], display, running)


def learn(config: str, overrides: Overrides, output: Output, running: Running) -> None:
    display, entries = Display(output), inputs.entries(overrides)
    if overrides.methods:
        entries["methods"].choice([LEARNING_METHOD], "learning method")
    (experiment,) = _read(
        [config],
        entries | {"methods": flag(config, LEARNING_METHOD)},
        inputs.wishes(overrides),
        display,
    )
    carry_out([_study(experiment, run_learning)], display, running)


def path(config: str, overrides: Overrides, output: Output, running: Running) -> None:
    display = Display(output)
    (experiment,) = _read([config], inputs.entries(overrides), inputs.wishes(overrides), display)
    carry_out([_study(check_has_path(experiment), run_path)], display, running)


def regions(points: list[str], resolution: str | None, output: Output, running: Running) -> None:
    display, rates = Display(output), [inputs.tandem_rates(point) for point in points]
    squares = flag("--resolution", resolution).whole(6, 400) if resolution else RESOLUTION
    carry_out(
        [Work("regions", partial(run_regions, rates, squares), (rates, squares))], display, running
    )
