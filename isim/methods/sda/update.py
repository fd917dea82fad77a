"""From weighted counts to new probabilities: local averaging, then splines if asked."""

from collections.abc import Callable
from functools import partial

import numpy as np

from isim.engine.markov.counts import MoveCounts
from isim.exact.system import normalised
from isim.methods.sda.classes import Classes, Learned
from isim.model.arrays import Flags, Floats

# The effective count, by (ΣW)² / ΣW², at which a move's own evidence starts to prevail.
SOUND_COUNT = 100
LAYERS_PER_SPLINE_PIECE = 5


def class_sums(classes: Classes, counts: MoveCounts, moves: int) -> Floats:
    """ΣW and ΣW², as (2, moves, classes), in units that let iterations add up by their worth."""
    entries = counts.moves * classes.size + classes.index(counts.states)
    unit = counts.tally.effective_hits / (counts.tally.total or 1)
    parts = counts.weights * unit, counts.squares * unit**2
    sums = [np.bincount(entries, part, moves * classes.size) for part in parts]
    return np.reshape(sums, (2, moves, classes.size))


def local_average(old: Learned, sums: Floats, allowed: Flags) -> Learned:
    """Refine each row from its widest neighbourhood down to itself.

    At each width, what is known so far counts as SOUND_COUNT sightings of each move. So a move
    follows the narrowest neighbourhood that has seen it often enough, a row without evidence
    stays as it was, and no probability can reach 0.
    """
    classes = old.classes
    estimate = np.where(allowed, old.probabilities, 1.0)
    for radius in reversed(_radii(max(classes.layers))):
        weights, squares = _along_queues(classes, sums, partial(_window, radius=radius)) * allowed
        sightings = weights * weights.sum(axis=0) / (squares.sum(axis=0) + 1e-300)
        estimate = (sightings + SOUND_COUNT) / (sightings.sum(axis=0) + SOUND_COUNT / estimate)
    # A barred move keeps its entry, for any state of the class in which it is not barred.
    return Learned(classes, np.where(allowed, estimate, old.probabilities))


def spline_smoothed(measure: Learned) -> Learned:
    """A least-squares cubic spline along each queue, on logs so that nothing reaches 0."""
    on = measure.probabilities > 0
    logs = np.log(np.where(on, measure.probabilities, 1))
    smooth = np.exp(_along_queues(measure.classes, logs, _spline_fit)) * on
    return Learned(measure.classes, normalised(smooth))


def _radii(layers: int) -> list[int]:
    radii = [0]
    while radii[-1] < layers - 1:
        radii.append(max(radii[-1] + 1, int(1.5 * radii[-1])))
    return radii


def _window(layers: int, radius: int) -> Floats:
    lengths = np.arange(layers)
    return np.asarray(abs(lengths[:, None] - lengths) <= radius, dtype=float)


def _spline_fit(layers: int) -> Floats:
    position = np.linspace(0, 1, layers)[:, None]
    knots = np.linspace(0, 1, -(-layers // LAYERS_PER_SPLINE_PIECE) + 1)[1:-1]
    basis = np.hstack([position ** np.arange(4), np.maximum(position - knots, 0) ** 3])
    return np.asarray(basis @ np.linalg.pinv(basis))


def _along_queues(classes: Classes, table: Floats, mixing: Callable[[int], Floats]) -> Floats:
    """Mix the classes along each queue in turn. Empty and full queues mix with no others."""
    mixed = table.reshape(-1, *classes.shape)
    for layers, size in zip(classes.layers, classes.shape, strict=True):
        matrix = np.eye(size)
        if layers > 1:
            matrix[1 : layers + 1, 1 : layers + 1] = mixing(layers)
        # This moves the mixed axis to the end, so the next queue's comes to the front.
        mixed = np.tensordot(mixed, matrix, axes=(1, 1))
    return mixed.reshape(table.shape)
