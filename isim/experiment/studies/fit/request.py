"""What a fit is asked for, from flags or from keywords."""

import re
from dataclasses import dataclass
from typing import Literal

from isim.experiment.data.cells import SECONDS, UNIT
from isim.experiment.reading.arrivals import MAX_PERIODS
from isim.experiment.reading.reader import flag
from isim.experiment.units import SPELLINGS
from isim.model.errors import InputError

Kind = Literal["times", "gaps", "timestamps"]


@dataclass(frozen=True)
class Request:
    unit: str | None = None
    timestamps: bool = False
    gaps: bool = False
    every: str | float | None = None
    period: str | float | None = None
    # What stands before the name of an option in a message.
    prefix: str = ""

    def __post_init__(self) -> None:
        dashes = self.prefix
        if self.unit is not None and self.unit not in SECONDS:
            units = ", ".join(dict.fromkeys(SPELLINGS.values()))
            cause = f"there is no unit {self.unit!r}. Choose from: {units}."
            raise InputError.at(f"{dashes}unit", cause)
        if self.timestamps and self.gaps:
            raise InputError.at(f"{dashes}gaps", f"give this or {dashes}timestamps, not both.")
        if (self.every is None) != (self.period is None):
            cause = (
                f"a schedule needs both {dashes}every, such as 1h, and {dashes}period, such as 1d."
            )
            raise InputError.at(dashes + ("every" if self.period is None else "period"), cause)
        if self.every is not None and self.kind == "times":
            cause = f"a schedule is fitted to arrivals. Add {dashes}timestamps."
            raise InputError.at(f"{dashes}every", cause)

    @property
    def kind(self) -> Kind:
        return "timestamps" if self.timestamps else "gaps" if self.gaps else "times"

    @property
    def schedule_has_units(self) -> bool:
        return any(_parts(each)[1] for each in (self.every, self.period))

    def slots(self, unit: str | None) -> tuple[float, int] | None:
        """How long each rate of the schedule holds, in the data's unit, and how many there are."""
        if self.every is None:
            return None
        every, period = self._length("every", unit), self._length("period", unit)
        count = round(period / every)
        if not 2 <= count <= MAX_PERIODS or abs(period / every - count) > 1e-6:
            raise InputError.at(
                f"{self.prefix}period",
                f"this is {period / every:.6g} times {self.prefix}every. "
                f"Make it a whole multiple, from 2 to {MAX_PERIODS:,}.",
            )
        return every, count

    def _length(self, name: str, unit: str | None) -> float:
        number, own = _parts(getattr(self, name))
        length = flag(self.prefix + name, number).amount("a time such as 1h, or a number")
        if own and not unit:
            raise InputError.at(
                self.prefix + name,
                f"this has a unit, and the data have none. Give theirs with {self.prefix}unit.",
            )
        return length * SECONDS[own] / SECONDS[unit] if own and unit else length


def _parts(time: str | float | None) -> tuple[str, str | None]:
    match = re.fullmatch(rf"(.*[\d.]) *({UNIT})", str(time).strip())
    return (match[1], SPELLINGS[match[2]]) if match else (str(time), None)
