"""Sums of numbers that are kept as their logarithms."""

import numpy as np

from isim.model.arrays import Floats


def log_of(values: Floats | float) -> Floats:
    """-inf at 0, without a warning."""
    with np.errstate(divide="ignore"):
        return np.asarray(np.log(values))


def log_sums(log_values: Floats, axis: int = -1) -> Floats:
    peak = np.nan_to_num(log_values.max(axis=axis, keepdims=True, initial=-np.inf), neginf=0.0)
    return np.asarray(log_of(np.exp(log_values - peak).sum(axis=axis)) + peak.squeeze(axis))


def log_sum(log_values: Floats) -> float:
    return float(log_sums(log_values))


def log_dot(log_values: Floats, weights: Floats) -> float:
    return log_sum(log_values + log_of(weights))


def log_tails(log_values: Floats) -> Floats:
    """The sum from each entry to the last."""
    return np.asarray(np.logaddexp.accumulate(log_values[::-1])[::-1])
