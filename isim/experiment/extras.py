"""Optional packages, and what to say when one is missing."""

import sys
from importlib import import_module
from types import ModuleType

from isim.model.errors import InputError


def require_extra(module: str, extra: str, flag: str) -> ModuleType:
    try:
        return import_module(module)
    except ImportError:
        raise InputError.at(
            flag,
            f"this needs the extra isim[{extra}]. "
            f'In a clone of isim, run: {sys.executable} -m pip install ".[{extra}]"',
        ) from None
