"""Standard streams that may be closed, full or without a reader, and never raise for it."""

import io
import os
import sys
from typing import Any, TextIO


class Outlet(io.FileIO):
    """Drops what cannot be written, and keeps the reason."""

    error: OSError | None = None

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError as error:
            self.error = error
            return len(data)


def guard_streams() -> Outlet | None:
    """Gives what lies under standard output, to be asked at the end whether all was written."""
    for descriptor, name in enumerate(("stdin", "stdout", "stderr")):
        if getattr(sys, name) is None:
            # Else the next file or pipe would take its number, and get what is meant for it.
            os.dup2(os.open(os.devnull, os.O_RDWR), descriptor)
            os.set_inheritable(descriptor, True)
            file = io.FileIO(descriptor, "r+", closefd=False)
            setattr(sys, name, io.TextIOWrapper(file, "utf-8", "backslashreplace"))
    sys.stderr, _ = _guarded(sys.stderr)
    sys.stdout, outlet = _guarded(sys.stdout)
    return outlet


def _guarded(stream: TextIO) -> tuple[TextIO, Outlet | None]:
    if os.name == "nt" and stream.isatty():
        # A Windows console is not written to as a file is.
        return stream, None
    outlet = Outlet(stream.fileno(), "w", closefd=False)
    buffer = io.BufferedWriter(outlet)
    return io.TextIOWrapper(buffer, stream.encoding, stream.errors, line_buffering=True), outlet
