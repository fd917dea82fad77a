"""The progress bar on a terminal."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

from rich import progress
from rich.console import Console
from rich.text import Text


class _TimeLeft(progress.ProgressColumn):
    """From the time spent so far. Rich's own column stands still while one long task runs."""

    def render(self, task: progress.Task) -> Text:
        if not (task.completed and task.elapsed):
            return Text("-:--:-- left")
        return Text(f"{timedelta(seconds=round(task.elapsed * (1 / task.completed - 1)))} left")


@contextmanager
def progress_bar(name: str) -> Iterator[Callable[[float, str], None]]:
    """Gives a function that takes the share done, and what is being waited for."""
    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(16),
        progress.TaskProgressColumn(),
        _TimeLeft(),
        progress.TextColumn("{task.fields[busy]}", markup=False),
    )
    with progress.Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
    ) as bar:
        task = bar.add_task(name, total=1, busy="")
        yield lambda share, busy: bar.update(task, completed=min(share, 1), busy=busy)
