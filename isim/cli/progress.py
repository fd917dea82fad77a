"""On a terminal: the table as it fills, over a progress bar. Both are wiped at the end."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta

from rich.console import Console
from rich.live import Live
from rich.text import Text

from isim.cli.display import WRITING, shows_greek
from isim.cli.known import Rows, rows_of, sheet_of
from isim.cli.watching import Watcher, looking
from isim.report.terminal import Terminal

BAR_WIDTH, LONGEST_NAME = 16, 24
# The terminal echoes ^C after the last line, which must not wrap then.
ECHO_WIDTH = 4


class LiveWatcher(Watcher):
    def __init__(self) -> None:
        super().__init__()
        self._console = Console(file=sys.stderr, highlight=False, markup=False, emoji=False)
        self._ascii_only = not shows_greek(sys.stderr)

    @contextmanager
    def watching(self, name: str) -> Iterator[None]:
        began, shown = time.monotonic(), Text()
        live = Live(
            shown, console=self._console, auto_refresh=False, transient=True, redirect_stdout=False
        )

        def look() -> None:
            nonlocal shown
            frame = self._frame(time.monotonic() - began)
            if frame != shown:
                with WRITING:
                    live.update(shown := frame, refresh=True)

        with super().watching(name), live:
            with looking(look):
                yield
            live.update(self._bar(time.monotonic() - began))

    def _frame(self, seconds: float) -> Text:
        """Lower than the screen, since what scrolls off it cannot be wiped."""
        width, height = self._console.size
        table = _fitted(rows_of(self.runs), Terminal(width, self._ascii_only), height - 2)
        return Text("\n", no_wrap=True, overflow="crop").join([*table, self._bar(seconds)])

    def _bar(self, seconds: float) -> Text:
        share, filled = self.share, int(self.share * BAR_WIDTH)
        full, empty = "#-" if self._ascii_only else "━─"
        left = f", {_clock(seconds * (1 / share - 1))} left" if share > 1e-6 else ""
        name = Terminal(None, self._ascii_only).spell(self.name)[:LONGEST_NAME]
        bar = Text.assemble(
            f"{name} ",
            (full * filled, "cyan"),
            (empty * (BAR_WIDTH - filled), "dim"),
            f" {share:4.0%}  {_clock(seconds)} spent{left}  {self.busy}".rstrip(),
        )
        bar.truncate(max(self._console.width - ECHO_WIDTH, 1), overflow="crop")
        return bar


def _fitted(rows: Rows, terminal: Terminal, height: int) -> list[Text]:
    """As many rows as fit, from just above the first that has a cell running."""
    keys = list(rows)
    running = (
        number
        for number, row in enumerate(rows.values())
        if any(run.has_started and not run.is_done for run in row.values())
    )
    unfinished = (
        number
        for number, row in enumerate(rows.values())
        if not all(run.is_done for run in row.values())
    )
    focus = next(running, None)
    if focus is None:
        focus = next(unfinished, len(keys))
    lines: list[Text] = []
    for count in range(min(len(keys), height), 0, -1):
        first = max(min(focus - count // 3, len(keys) - count), 0)
        sheet = sheet_of({key: rows[key] for key in keys[first : first + count]})
        if count < len(keys):
            sheet.notes.append(f"Rows {first + 1} to {first + count} of {len(keys)}")
        lines = list(terminal.render([sheet]).split())
        if len(lines) <= height:
            break
    return lines[: max(height, 0)]


def _clock(seconds: float) -> timedelta:
    return timedelta(seconds=round(seconds))
