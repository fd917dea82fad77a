"""Fitted parameters as a file holds them."""

import math
import textwrap
from typing import Any

import numpy as np
import yaml

from isim.experiment.spec import Document

TIMES = {"mean", "value", "values", "low", "high", "scale", "every"}
RATES = {"rates", "switching"}
WIDTH = 78


def rounded(key: str, value: Any, digits: int) -> Any:
    """To so many significant digits. Probabilities still add up to 1."""
    if key == "probabilities":
        shares = rounded("", np.divide(value, sum(value)).tolist(), digits)
        largest = shares.index(max(shares))
        shares[largest] = round(1 - math.fsum(shares) + shares[largest], 12)
        return shares
    # These are not estimates.
    digits = max(digits, 12) if key in ("value", "values", "every") else digits
    if isinstance(value, list):
        return [rounded("", each, digits) for each in value]
    if isinstance(value, int):
        return value
    number = float(f"{value:.{digits}g}")
    return int(number) if number.is_integer() and number < 1e9 else number


def written(family: str, parameters: Document, unit: str | None) -> Document:
    def with_unit(key: str, value: Any) -> Any:
        if isinstance(value, list):
            return [with_unit(key, each) for each in value]
        return f"{value}{'/' * (key in RATES)}{unit}" if unit and key in TIMES | RATES else value

    return {family: {key: with_unit(key, value) for key, value in parameters.items()}}


def as_yaml(key: str, distribution: Document) -> str:
    """A node's key on one line, or else with a line for each parameter and each row of one."""
    if len(line := f"{key}: {_flow(distribution)}") <= WIDTH:
        return line
    ((family, parameters),) = distribution.items()
    lines = [f"{key}:", f"  {family}:"]
    for name, value in parameters.items():
        if np.ndim(value) == 2:
            lines += [f"    {name}:", *(f"      - {_flow(row)}" for row in value)]
        elif np.ndim(value):
            lines += textwrap.wrap(
                f"    {name}: {_flow(value)}",
                WIDTH,
                subsequent_indent=" " * 6,
                break_on_hyphens=False,
            )
        else:
            lines.append(f"    {name}: {_flow([value])[1:-1]}")
    return "\n".join(lines)


def _flow(value: Any) -> str:
    style: Any = {"default_flow_style": True, "sort_keys": False, "allow_unicode": True}
    return str(yaml.safe_dump(value, width=math.inf, **style)).strip()


def samples_yaml(file: str, column: str | None, unit: str | None) -> str:
    given = {"file": file, "column": column, "unit": unit}
    return as_yaml("service", {"samples": {key: text for key, text in given.items() if text}})
