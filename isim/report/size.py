"""The sheet of `isim size`."""

from isim.experiment.spec import Document
from isim.model.questions.base import level_text
from isim.report import figures
from isim.report.sheet import Sheet, ungrouped
from isim.report.view import View

# Past this many nines, a percentile is harder to read than its probability.
MOST_NINES = 9


def size_sheets(document: Document) -> list[Sheet]:
    view = View(document)
    notes = [
        _answer(view, document),
        *document["notes"],
        view.definition,
        *view.cautions,
        *view.footnotes(view.cells),
    ]
    values = ungrouped(view.value_column(view.cells))
    return [Sheet(view.title, view.row_keys(view.cells), values, notes)]


def _answer(view: View, document: Document) -> str:
    log10, words = document["log10_target"], view.words
    mantissa, _, exponent = figures.power_of_ten(log10).partition("e")
    target = f"{float(mantissa):g}e{exponent}" if log10 < -3 else f"{10**log10:.5g}"
    level = "about " * (not document["certain"]) + level_text(document["level"])
    answer = f"The smallest {words.level} with {words.value} ≤ {target} is {level}"
    if view.question.level_is_time and log10 >= -MOST_NINES:
        return f"{answer} (percentile {100 - 100 * 10**log10:.12g})."
    return f"{answer}."
