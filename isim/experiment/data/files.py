"""The lines of a data file, within limits that are checked before the work is done."""

import os
import re
import stat
from pathlib import Path
from typing import BinaryIO

from isim.experiment.reading.text import decode, unreadable
from isim.model.errors import InputError

MAX_BYTES = 200_000_000
MAX_LINES = 5_000_000

_SAVE_AS_CSV = "Save the table as CSV."
_SIGNATURES = {
    (b"PK\x03\x04",): f"a spreadsheet or a zip archive. {_SAVE_AS_CSV} Or unpack it.",
    (b"\xd0\xcf\x11\xe0",): f"an Excel spreadsheet. {_SAVE_AS_CSV}",
    (b"\x1f\x8b", b"BZh91AY", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf"): (
        "a compressed archive. Unpack it first."
    ),
    (b"PAR1\x15", b"ARROW1", b"\x93NUMPY", b"SQLite format", b"\x89HDF"): (
        f"a binary table. {_SAVE_AS_CSV}"
    ),
    (b"%PDF-", b"{\\rtf", b"<?xml", b"<!DOCTYPE", b"<html"): f"a document. {_SAVE_AS_CSV}",
    (b'{"', b"[{", b"{\n", b"[\n"): f"JSON. {_SAVE_AS_CSV}",
}


def file_bytes(path: Path, place: str) -> bytes:
    try:
        status = path.stat()
        if stat.S_ISCHR(status.st_mode) or stat.S_ISBLK(status.st_mode):
            raise InputError.at(place, "this is a device, not a file of measurements.")
        if stat.S_ISREG(status.st_mode) and status.st_size > MAX_BYTES:
            raise _too_large(place)
        with open(path, "rb", opener=_open_at_once) as file:
            return stream_bytes(file, place)
    except FileNotFoundError:
        raise InputError.at(place, f"there is no such file: {path.absolute()}") from None
    except OSError as error:
        raise InputError.at(place, unreadable(error)) from None
    except ValueError as error:
        if isinstance(error, InputError):
            raise
        raise InputError.at(place, "this cannot be the name of a file.") from None


def _open_at_once(path: str, flags: int) -> int:
    """A pipe that nobody writes to would else be waited on for ever."""
    descriptor = os.open(path, flags | getattr(os, "O_NONBLOCK", 0))
    if os.name == "posix":
        os.set_blocking(descriptor, True)
    return descriptor


def stream_bytes(file: BinaryIO, place: str) -> bytes:
    if len(data := file.read(MAX_BYTES + 1)) > MAX_BYTES:
        raise _too_large(place)
    return data


def _too_large(place: str, limit: str = "") -> InputError:
    return InputError.at(
        place,
        f"the file is over the limit of {limit or f'{MAX_BYTES / 1e6:g} MB'}. "
        "Keep only the column that is needed, or a part of the rows.",
    )


def lines_of(data: bytes, place: str) -> tuple[list[str], list[str]]:
    """The lines, and a notice if their encoding is a guess."""
    for signatures, what in _SIGNATURES.items():
        if data.startswith(signatures):
            raise InputError.at(place, f"this is not a table in plain text, but {what}")
    if data[257:262] == b"ustar" and b"\0" in data[:257]:
        raise InputError.at(place, "this is a tar archive. Unpack it first.")
    # A terminal's colours come along when its output is saved.
    text, encoding = decode(re.sub(rb"\x1b\[[0-9;]*m", b"", data), place)
    if text.count("\n") > MAX_LINES:
        raise _too_large(place, f"{MAX_LINES:,} lines")
    notices = [f"{place} is not UTF-8, so it is read as Windows-1252."] * (encoding == "cp1252")
    # Files that were joined keep their byte order marks, and pasted text its hidden spaces.
    return text.replace("\ufeff", "").replace("\u200b", "").split("\n"), notices
