"""Sheets as a LaTeX document that needs only the base packages."""

import re
import unicodedata

from isim.report.sheet import Sheet
from isim.report.terminal import to_ascii

_PREAMBLE = r"""\documentclass{article}
\usepackage{graphicx}
\usepackage[margin=2cm]{geometry}
\setlength{\parindent}{0pt}
\begin{document}"""
_SIGNS = {
    **{sign: "\\" + sign for sign in "&%$#_{}"},
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}",
    "[": "{[}", "]": "{]}", "*": "{*}", "<": r"\textless{}", ">": r"\textgreater{}",
    "|": r"\textbar{}", "–": "--", "γ̃": r"$\tilde\gamma$", "γ": r"$\gamma$", "λ": r"$\lambda$",
    "μ": r"$\mu$", "θ": r"$\theta$", "ρ": r"$\rho$", "±": r"$\pm$", "∞": r"$\infty$",
    "≡": r"$\equiv$", "×": r"$\times$", "²": "$^2$", "≤": r"$\le$", "→": r"$\to$",
}  # fmt: skip
ROWS_TO_A_PAGE = 45


def escape(text: str) -> str:
    def spelled(match: re.Match[str]) -> str:
        sign = match[0]
        if sign in _SIGNS:
            return _SIGNS[sign]
        is_known = sign.isascii() or ("À" <= sign <= "ÿ" and unicodedata.category(sign)[0] == "L")
        return sign if is_known else escape(to_ascii(sign))

    return re.sub("γ̃|.", spelled, text.strip())


def _tabular(sheet: Sheet, rows: list[tuple[str, ...]]) -> list[str]:
    groups = [sheet.keys, *(group.columns for group in sheet.groups)]
    layout = "|".join("".join("l" if c.is_left_aligned else "r" for c in group) for group in groups)
    spans = [
        rf"\multicolumn{{{len(g.columns)}}}{{c|}}{{{escape(g.heading)}}}" for g in sheet.groups
    ]
    lines = [rf"\begin{{tabular}}{{|{layout}|}}", r"\hline"]
    if any(group.heading for group in sheet.groups):
        lines.append("& " * len(sheet.keys) + " & ".join(spans) + r" \\")
    lines.append(" & ".join(escape(c.heading) for group in groups for c in group) + r" \\ \hline")
    lines += [" & ".join(map(escape, row)) + r" \\" for row in rows]
    # Shrunk only if it is wider than the page.
    fit = r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%"
    return [fit, *lines, r"\hline", r"\end{tabular}}\par\medskip"]


def to_latex(sheets: list[Sheet]) -> str:
    lines = [_PREAMBLE]
    for sheet in sheets:
        lines += ["", rf"\subsection*{{{escape(sheet.title)}}}"]
        if not sheet.keys:
            lines += [rf"\texttt{{{escape(line)}}}\par" for line in sheet.picture]
        rows = sheet.rows
        for first in range(0, len(rows), ROWS_TO_A_PAGE):
            lines += _tabular(sheet, rows[first : first + ROWS_TO_A_PAGE])
        lines += [rf"{{\small {escape(note)}\par}}" for note in sheet.notes]
    return "\n".join([*lines, "", r"\end{document}", ""])
