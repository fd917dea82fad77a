"""One answer: a method at a level."""

import math
from dataclasses import dataclass, fields
from typing import Any, Literal

from isim.experiment.spec import Document
from isim.model.questions.base import Level

Status = Literal["ok", "unreliable", "skipped", "failed"]
SMALLEST_LOG10 = -300


def from_log10(log10: float | None) -> float | None:
    """None stands for 0 going in, and for a value below 1e-300 coming out."""
    if log10 is None:
        return 0.0
    return 10**log10 if log10 >= SMALLEST_LOG10 else None


@dataclass(frozen=True)
class Cell:
    """The result of one method at one level, with the fields of the JSON output.

    A field is None where it does not apply. `probability` and `interval` are also None below
    1e-300, where `log10_probability` and `log10_interval` still hold the answer.
    """

    level: Level
    method: str
    b: Any = None
    probability: float | None = None
    log10_probability: float | None = None
    re_percent: float | None = None
    exact_re_percent: float | Literal["inf"] | None = None
    interval: tuple[float, float] | None = None
    log10_interval: tuple[float | None, float] | None = None
    replications: int | None = None
    hits: int | None = None
    steps: int | None = None
    seconds: float | None = None
    rtv: float | None = None
    vrr: float | None = None
    status: Status = "ok"
    notes: tuple[str, ...] = ()
    best: bool | None = None
    total_seconds: float | None = None

    def to_document(self) -> Document:
        return {key: list(v) if isinstance(v, tuple) else v for key, v in vars(self).items()}

    @classmethod
    def from_document(cls, document: Document) -> "Cell":
        values = {each.name: document[each.name] for each in fields(cls) if each.name in document}
        for key in ("interval", "log10_interval", "notes"):
            if values.get(key) is not None:
                values[key] = tuple(values[key])
        return cls(**values)

    def errors_from(self, log10_other: float, other_re_percent: float = 0.0) -> float | None:
        """How many standard errors this lies above another value, which may have its own error."""
        if self.log10_probability is None:
            return None
        ratio = 10 ** min(log10_other - self.log10_probability, 100)
        error = math.hypot(self.re_percent or 0.0, other_re_percent * ratio) / 100
        return (1 - ratio) / error if error else None
