"""Finds what parts the columns of a file, and splits its lines."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from isim.experiment.data.cells import is_value, kind_of, quoted
from isim.model.errors import InputError

# Columns are parted by any spaces, or by two or more; or there is only one.
SPACES, WIDE_SPACES, NONE = " ", "  ", "\x1f"
# On a tie the first wins: a comma may be a decimal one, and a space may lie within a cell.
CANDIDATES = ("\t", ";", "|", ",", WIDE_SPACES, SPACES)
WORDS = {
    # A date keeps its time of day, and a number its unit.
    SPACES: re.compile(
        r'"[^"]*"|[^ \t]+'
        r"(?:(?<=[-/.]\d\d) \d\d?:\d\d[^ \t]*|(?<=\d) (?:[nuµm]?s|sec|min)(?![^ \t]))?"
    ),
    WIDE_SPACES: re.compile(r'"[^"]*"|[^ \t]+(?: [^ \t]+)*'),
}
SAMPLED = 100


def sample_of(lines: Sequence[str]) -> list[str]:
    """The first lines, and some from all over the rest."""
    return [*lines[:SAMPLED], *lines[SAMPLED :: len(lines) // SAMPLED + 1]]


def split_all(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    if separator in WORDS:
        return map(WORDS[separator].findall, lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def split(line: str, separator: str) -> list[str]:
    try:
        return [cell.strip().strip('"') for cell in next(split_all([line], separator))]
    except csv.Error:
        return [line]


def usual_width(rows: Iterable[list[str]]) -> int:
    widths = Counter(len(row) for row in rows if any(map(is_value, row)))
    return max(widths, key=lambda width: (widths[width], width), default=1)


def find_separator(lines: Sequence[str], numbers: Sequence[int], place: str) -> str:
    """The one that gives the most rows of one width, and then the most values."""
    sample = [line[:10_000].strip(" ") for line in sample_of(lines)]
    body = [line for line in sample if re.search(r"\d", line)]
    scores = {}
    for separator in CANDIDATES:
        rows = [split(line, separator) for line in sample]
        valued = [row for row in rows if any(map(is_value, row))]
        if 2 * sum(len(row) > 1 for row in valued) > len(valued) >= len(body) / 4:
            width = usual_width(row for row in valued if len(row) > 1)
            # Spaces are everywhere, so a title may match them by chance.
            matching = sum(len(row) == width for row in rows) - (separator in WORDS)
            is_whole = 2 * sum(all(map(_is_clean, row)) for row in valued) > len(valued)
            scores[separator] = (is_whole, matching, sum(is_value(c) for r in rows for c in r))
    best = max(scores, key=scores.__getitem__, default=NONE)
    whole = [line for line in sample if is_value(line) and line[0] != ","]
    if best in ("\t", ";", "|") or 2 * len(whole) <= len(body) or not whole:
        return best
    if any(kind_of(line) == "date" for line in whole):
        return NONE
    first = sample.index(whole[0])
    above = sample[first - 1] if first else ""
    return _one_column_or_more(best, above, whole[0], f"{place}:{numbers[first]}")


def _is_clean(cell: str) -> bool:
    """A wrong separator leaves the right one beside a number, or beside a piece of one."""
    return not re.search(r"^\d+[;|\t]|[;|\t]\d+$|\d,$", cell)


def _one_column_or_more(separator: str, above: str, line: str, place: str) -> str:
    """Each line is one number, as 1,5 and 1 500 are, unless it is two. The heading tells."""
    if above and len(split(above, separator)) == 1:
        return NONE
    if separator == "," and (not above or ", " in above):
        raise InputError.at(
            place,
            f"lines such as {quoted(line)} may hold one number with a comma, or two columns. "
            "Put headings on the line above: one such as time, or two such as id,time.",
        )
    return separator
