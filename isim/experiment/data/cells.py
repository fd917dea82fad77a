"""What a cell looks like. These are first impressions, by which a table's layout is found."""

import re

from isim.experiment import units
from isim.experiment.units import SPELLINGS

SECONDS = {word: float(units.SECONDS[unit]) for word, unit in SPELLINGS.items()}
UNIT = "|".join(sorted(SPELLINGS, key=len, reverse=True))
# Spaces that a spreadsheet puts between thousands, and that never part two columns.
HARD_SPACES = "\u00a0\u202f\u2009"

_DIGITS = rf"(?:\d{{1,3}}(?:[ '’{HARD_SPACES}]\d{{3}})+|\d+|(?=[.,]\d))(?:[.,]\d+)*\.?"
_NUMBER = re.compile(rf"'?[-+−]?(?:{_DIGITS}(?:e[-+]?\d+)?\s?(?:{UNIT})?|inf(?:inity)?|∞)", re.I)
_DAY = r"\d{1,4}[-/. ]+(?:\d\d?|[a-z]{3,9})[-/. ]+\d{2,4}|[a-z]{3,9}\.? \d\d?,? \d{4}"
_CLOCK = r"\d+:\d\d(?::\d\d(?:[.,]\d+)?)?(?:\s?[ap]m)?(?: ?(?:z|utc|gmt|[-+][\d:]{2,5}))*"
_DATE = re.compile(
    rf"\[?(?:(?:[a-z]{{3,9}},? )?(?!\d+ \d)(?:{_DAY})(?:[t :,]+{_CLOCK})?|{_CLOCK})\]?", re.I
)
_NO_VALUE = re.compile(
    r"|n/?a|nan|null|none|nil|missing|unknown|error|failed|time ?out|#[a-z/0]+[!?]|#n/a|\W+", re.I
)


def kind_of(cell: str) -> str:
    """One of number, date, name, and other: what might be a value that is missing or mistyped."""
    cell = cell.strip()
    if len(cell) > 100:
        return "name"
    if _DATE.fullmatch(cell):
        return "date"
    if _NUMBER.fullmatch(cell):
        return "number"
    return "other" if _NO_VALUE.fullmatch(cell) or re.match(r"[-+<>~≈.$€£ ]*\d", cell) else "name"


def is_value(cell: str) -> bool:
    return kind_of(cell) in ("number", "date")


def quoted(cell: str) -> str:
    return repr(cell if len(cell) <= 40 else cell[:37] + "...")
