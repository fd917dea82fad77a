"""Learns a coordinate from the ancestors of the paths that got furthest.

A state's *promise* is the weight that its descendants bring to a high level, over its own weight.
Among states of one depth, log promise is fitted as linear in the features, by Poisson regression.
A coordinate that is right leaves nothing to fit.
"""

from dataclasses import replace

import numpy as np

from isim.engine.trees.trace import Sightings, Trace
from isim.methods.split.aims import Aim
from isim.methods.split.tails import Tail, highest_trusted
from isim.model.arrays import Floats, Ints

# The weight at the level to learn from must count as this many equal roots.
TEACHING_ROOTS = 30
NEWTON_STEPS = 3
# The most that one step may change log promise, for a change of one standard deviation.
LONGEST_STEP = 1.0
# A feature of the goal's own height keeps at least this share of its first coefficient.
LEAST_SHARE = 0.2


def _teaching_level(aim: Aim, trace: Trace) -> float | None:
    """The highest level, up to the goal's, whose weight is spread over enough roots."""
    if not (aim.goal and (seen := trace.sightings.get(aim.goal.is_tagged))):
        return None
    heights = aim.goal.height @ seen.features
    if not (top := highest_trusted(heights, seen.roots, TEACHING_ROOTS)):
        return None
    for level in min(top, aim.goal.level) * np.linspace(1, 0.25, 11):
        above = heights >= level
        weights = np.exp(seen.log_weights[above] - seen.log_weights[above].max())
        by_root = np.bincount(seen.roots[above], weights)
        if by_root.sum() ** 2 >= TEACHING_ROOTS * (by_root @ by_root):
            break
    return float(level)


def depth_on_arrival(aim: Aim, tail: Tail, trace: Trace) -> float:
    """How deep a gauge finds the states at the teaching level. What is short of theirs is waste."""
    level, seen = _teaching_level(aim, trace), trace.sightings[aim.is_tagged]
    if not (level and aim.goal and aim.goal.is_tagged == aim.is_tagged):
        return 0.0
    arrived = aim.goal.height @ seen.features >= level
    depths = np.interp(tail.coefficients @ seen.features[:, arrived], tail.knots, tail.depths)
    log_weights = seen.log_weights[arrived]
    return float(np.average(depths, weights=np.exp(log_weights - log_weights.max())))


def improved(aim: Aim, tail: Tail, trace: Trace) -> Floats:
    """The coefficients, changed as far as the evidence goes."""
    if len(aim.first_guess) - aim.first_learned < 2 or not (
        aim.goal and (level := _teaching_level(aim, trace))
    ):
        return tail.coefficients
    ends = trace.sightings[aim.goal.is_tagged]
    arrived = aim.goal.height @ ends.features >= level
    log_gains = ends.log_weights[arrived]
    gains = trace.inherited(ends.numbers[arrived], np.exp(log_gains - log_gains.max()))
    seen = trace.sightings[aim.is_tagged]
    on_the_way = seen.in_tree & ~arrived if seen is ends else seen.in_tree
    depths = np.interp(tail.coefficients @ seen.features, tail.knots, tail.depths)
    change, free = np.zeros(len(seen.features)), slice(aim.first_learned, None)
    learned = replace(seen, features=seen.features[free])
    change[free] = _fitted(learned, on_the_way.nonzero()[0], gains[seen.numbers], depths)
    rise = float(np.ptp(tail.depths)) / max(float(np.ptp(tail.knots)), 1e-9)
    if not (change.any() and rise):
        return tail.coefficients
    coefficients = np.maximum(tail.coefficients + change / rise, 0)
    guessed = aim.first_guess > 0
    coefficients *= tail.coefficients[guessed].sum() / (coefficients[guessed].sum() or 1)
    coefficients = np.where(aim.slow, np.minimum(coefficients, aim.first_guess), coefficients)
    own = aim.goal.height > 0 if seen is ends else np.zeros(len(coefficients))
    return np.asarray(np.maximum(coefficients, LEAST_SHARE * aim.first_guess * own))


def _fitted(seen: Sightings, rows: Ints, gains: Floats, depths: Floats) -> Floats:
    """Newton's method on the likelihood given each band's total, then James–Stein shrinkage."""
    bands = np.unique(np.rint(depths[rows]), return_inverse=True)[1]
    totals, change = np.bincount(bands, gains[rows]), np.zeros(len(seen.features))
    rows, bands = rows[totals[bands] > 0], bands[totals[bands] > 0]
    if len(np.unique(seen.roots[rows][gains[rows] > 0])) < TEACHING_ROOTS / 2:
        return change
    features, gains = seen.features[:, rows].astype(float), gains[rows] / totals.sum()
    log_expected = seen.log_weights[rows] + depths[rows]
    for _ in range(NEWTON_STEPS):
        expected = _within(bands, log_expected + change @ features) * totals[bands] / totals.sum()
        means = np.array([np.bincount(bands, row * expected, len(totals)) for row in features])
        centred = features - (means * totals.sum() / np.maximum(totals, 1e-300))[:, bands]
        information = (centred * expected) @ centred.T
        # The ridge settles the direction of Φ itself, along which a band hardly varies.
        ridged = information + np.diag(0.05 * information.diagonal() + 1e-9)
        residuals = centred * (gains - expected)
        step = np.linalg.solve(ridged, residuals.sum(axis=1) - (ridged - information) @ change)
        change += step / max(np.sqrt(step @ ridged @ step) / LONGEST_STEP, 1)
    by_root = np.array([np.bincount(seen.roots[rows], row) for row in residuals])
    noise = np.trace(np.linalg.solve(ridged, by_root @ by_root.T))
    return np.asarray(change * max(1 - noise / (change @ ridged @ change + 1e-300), 0))


def _within(bands: Ints, log_weights: Floats) -> Floats:
    """Each weight as a share of its band's."""
    peaks = np.full(bands.max() + 1, -np.inf)
    np.maximum.at(peaks, bands, log_weights)
    weights = np.exp(log_weights - peaks[bands])
    return np.asarray(weights / np.bincount(bands, weights)[bands])
