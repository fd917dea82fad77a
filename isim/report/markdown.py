"""Sheets as Markdown."""

import re
from collections.abc import Sequence

from isim.report.sheet import Sheet


def escape(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|#$&~])", r"\\\1", text.strip())


def table(headings: list[str], rows: Sequence[Sequence[str]], is_left_aligned: list[bool]) -> str:
    rule = [":--" if is_left else "--:" for is_left in is_left_aligned]
    lines = [list(map(escape, headings)), rule, *(list(map(escape, row)) for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def to_markdown(sheets: list[Sheet]) -> str:
    paragraphs = []
    for sheet in sheets:
        headed = [("", key) for key in sheet.keys]
        headed += [(group.heading, column) for group in sheet.groups for column in group.columns]
        paragraphs.append(f"### {escape(sheet.title)}")
        if sheet.picture:
            paragraphs.append("\n".join(["```text", *sheet.picture, "```"]))
        headings = [f"{group} {column.heading}" for group, column in headed]
        if headed:
            paragraphs.append(table(headings, sheet.rows, [c.is_left_aligned for _, c in headed]))
        paragraphs += map(escape, sheet.notes)
    return "\n\n".join(paragraphs) + "\n"
