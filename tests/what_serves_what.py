"""Prints the tables of "What serves what" in docs/methods.md: python -m tests.what_serves_what"""

from isim.methods.table import METHODS
from isim.model import features


def table(columns):
    rows = [["method", *(each.words for each in columns)], ["---", *[":-:"] * len(columns)]]
    for name, method in METHODS.items():
        rows.append([f"`{name}`", *("✓" * (each in method.understands) for each in columns)])
    return "\n".join("|" + "".join(f" {text} |" if text else " |" for text in row) for row in rows)


def tables():
    """Those of a question, of a first-come network, and of a real system."""
    known = [each for each in vars(features).values() if isinstance(each, features.Feature)]
    asked = [each for each in known if each in features.QUESTIONS]
    real = [each for each in known if each in features.REAL_SYSTEMS]
    others = [each for each in known if each not in asked + real]
    return "\n\n".join(map(table, (asked, others, real)))


if __name__ == "__main__":
    print(tables())
