"""Runs single cells, and the one statistical check that every estimator has to pass."""

import math

import isim


def experiment_of(network, level, method="numerical", event=None, options=None, **settings):
    return isim.build(
        {
            "network": network,
            "event": event,
            "levels": level,
            "methods": {method: options},
            "replications": 20_000,
            **settings,
        }
    )


def run_cell(*args, **kwargs):
    (cell,) = isim.run(experiment_of(*args, **kwargs), jobs=1).cells
    return cell


def bundled_cell(name, level, method, **overrides):
    (cell,) = isim.run(isim.load(name, levels=level, methods=method, **overrides), jobs=1).cells
    return cell


def problem_of(network, level, event=None):
    return experiment_of(network, level, "mc", event).problem(level)


def assert_agrees(cell, truth, most_re_percent=5, truth_re_percent=0):
    """Within 4 standard errors, and with an error small enough for that to mean something."""
    assert cell.re_percent is not None, cell.notes
    assert cell.re_percent < most_re_percent
    assert abs(cell.errors_from(math.log10(truth), truth_re_percent)) < 4


def digits(cells):
    """Everything in some cells, as JSON has them, that the clock has no say in."""
    rows = [cell if isinstance(cell, dict) else cell.to_document() for cell in cells]
    timed = ("seconds", "total_seconds", "rtv", "vrr")
    return [{k: v for k, v in row.items() if k not in timed} for row in rows]
