"""The sheet of `isim size`."""

from isim.experiment.spec import Document
from isim.model.questions.base import level_text
from isim.report import figures
from isim.report.sheet import Column, Sheet, ungrouped
from isim.report.varied import VariedView, is_varied
from isim.report.view import View

# Past this many nines, a percentile is harder to read than its probability.
MOST_NINES = 9


def size_sheets(document: Document) -> list[Sheet]:
    view = View(document)
    about, target = "about " * (not document["certain"]), _target(document["log10_target"])
    if is_varied(document):
        view = VariedView(document)
        keys = [Column(view.key, view.texts), view.row_keys(view.cells)[-1]]
        what = f"The {'largest' if view.key == 'load' else 'smallest'} {view.key}"
        answer = f"{what} with {view.words.value} ≤ {target}{view.at_its_level}"
        answer += f" is {about}{level_text(document['value'])}"
        answer += " times the file's arrivals" * (view.key == "load")
        footnotes, title = view.notes_on(view.cells), view.own_title
    else:
        keys, footnotes, title = view.row_keys(view.cells), view.footnotes(view.cells), view.title
        answer = f"The smallest {view.words.level} with {view.words.value} ≤ {target}"
        answer += f" is {about}{view.level_words(document['level'])}"
    if view.question.level_is_time and (log10 := document["log10_target"]) >= -MOST_NINES:
        answer += f" (percentile {100 - 100 * 10**log10:.12g})"
    notes = [f"{answer}.", *document["notes"], view.definition, *view.cautions, *footnotes]
    return [Sheet(title, keys, ungrouped(view.value_column(view.cells)), notes)]


def _target(log10: float) -> str:
    mantissa, _, exponent = figures.power_of_ten(log10).partition("e")
    return f"{float(mantissa):g}e{exponent}" if log10 < -3 else f"{10**log10:.5g}"
