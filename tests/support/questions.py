"""The questions past the papers, each with an experiment and its exact value, good to 2e-4."""

import json

from tests.support.networks import ROOT

# Those that `numerical` refuses.
WITHOUT_A_ROUTE = {"delay-loop", "delay-finite", "delay-on-off", "delay-erlang-pair"}


def questions(file="questions"):
    """By name. Each has `experiment`, `value` and `known_by`, and some `source` or `hard`."""
    listed = json.loads((ROOT / "tests" / "reference" / f"{file}.json").read_text("utf-8"))
    return {question["name"]: question for question in listed}
