"""What other tools call distributions and their parameters, and what to write for each."""

OTHER_LAWS = {
    "poisson": "For Poisson arrivals, write their rate alone.",
    "normal": "A normal time could be negative. The nearest is {gamma: {mean: ..., cv: ...}}.",
    "constant": "Write deterministic.",
    "fixed": "Write deterministic.",
    "empirical": "Write samples, with a file or values, or discrete, with their probabilities.",
    **dict.fromkeys(
        ("mean", "cv", "sd"),
        "It goes under a family, as in {gamma: {mean: ..., cv: ...}}, or service.gamma.mean.",
    ),
}

_FOREIGN: tuple[tuple[str, dict[str, str]], ...] = (
    ("sd std stdev stddev sigma", {"sd": "sd is the standard deviation of the time."}),
    ("var variance", {"sd": "sd is the square root of the variance."}),
    ("median p50 p90 p95 p99 quantiles", {"percentiles": "Write percentiles: {50: ..., 99: ...}."}),
    ("scv", {"cv": "cv is the square root of scv."}),
    ("alpha k shape num_phases stages", {"phases": "Write phases.", "shape": "Write shape."}),
    ("scale theta", {"rate": "The rate is 1 over the scale."}),
    ("lambda mu", {"rate": "Write rate.", "scale": "Write scale."}),
    ("xm x_m xmin minimum", {"scale": "The scale is the least time."}),
    ("beta", {}),
    ("meanlog", {"mu": "Write mu."}),
    ("sdlog", {"sigma": "Write sigma."}),
    ("lower", {"low": "Write low."}),
    ("upper", {"high": "Write high."}),
)
# What other tools call a parameter, and what to say if the family has each of ours.
FOREIGN_NAMES = {name: hints for names, hints in _FOREIGN for name in names.split()}
