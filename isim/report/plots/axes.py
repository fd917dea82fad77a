"""Axes that the plots share."""

from matplotlib.axes import Axes
from matplotlib.figure import SubFigure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter


def panels(row: SubFigure, count: int) -> list[Axes]:
    return [row.add_subplot(1, count, position + 1) for position in range(count)]


def whole_x(axes: Axes, label: str) -> None:
    axes.set_xlabel(label)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1, steps=[1, 2, 2.5, 5, 10]))


def log_y(axes: Axes, label: str) -> None:
    """With plain tick labels, since the usual ones are formulas and formulas are off."""
    axes.set_ylabel(label)
    axes.grid(alpha=0.25)
    if axes.dataLim.minposy < float("inf"):
        axes.set_yscale("log")
        low, high = axes.get_ylim()
        # A flat line should look flat.
        axes.set_ylim(min(low, high / 3), max(high, low * 3))
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 1000 * low else (1,)))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.yaxis.set_minor_formatter(NullFormatter())


def legend(axes: Axes) -> None:
    lines = [line for line in axes.lines if line.get_gid() == "listed"]
    if lines:
        # Labelled afterwards, since Matplotlib drops a label that starts with an underscore.
        texts = axes.legend(lines, ["label"] * len(lines)).get_texts()
        for text, line in zip(texts, lines, strict=True):
            text.set_text(str(line.get_label()))
