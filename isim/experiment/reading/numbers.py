"""Numbers as people type them."""

import re
from decimal import Context, Decimal, DecimalException, DivisionByZero, InvalidOperation, Overflow

_PLAIN = r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[+-]?[0-9]{1,6})?"
_POWER = re.compile(rf"(?:({_PLAIN}) *[x×*·] *)?([0-9]+) *(?:\^|\*\*) *\(?([+-]?[0-9]{{1,6}})\)?")
_FRACTION = re.compile(rf"({_PLAIN})(?: */ *({_PLAIN}))?")
_INFINITY = ("inf", ".inf", "+inf", "+.inf", "infinity", "∞")
_EXACT = Context(prec=40, traps=[DivisionByZero, InvalidOperation, Overflow])
_MINUS_SIGNS = str.maketrans(dict.fromkeys("−–‐‑‒", "-"))
MAX_LENGTH = 100


def parse_number(text: str) -> Decimal | None:
    """A Decimal, so that 1e-600 and long seeds keep their value. None if it is no number."""
    text = " ".join(text.lower().translate(_MINUS_SIGNS).split())
    if text in _INFINITY:
        return Decimal("inf")
    if len(text) > MAX_LENGTH:
        return None
    if re.fullmatch(r"[0-9]{1,3}([ '’]000)+", text):
        text = re.sub(r"\D", "", text)
    text = re.sub(r"(?<=[0-9])_(?=[0-9])", "", text)
    try:
        if fraction := _FRACTION.fullmatch(text):
            return _EXACT.divide(Decimal(fraction[1]), Decimal(fraction[2] or 1))
        if power := _POWER.fullmatch(text):
            scale = _EXACT.power(Decimal(power[2]), int(power[3]))
            return _EXACT.multiply(Decimal(power[1] or 1), scale)
    except DecimalException:
        return None
    return None
