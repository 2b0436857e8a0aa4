"""What the commands print. Results go to standard output; progress and complaints to standard error."""

import io
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from threading import Event, Thread
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.progress import BarColumn, SpinnerColumn, TextColumn, TimeElapsedColumn, TimeRemainingColumn
from rich.progress import Progress as LiveProgress
from rich.table import Table

if TYPE_CHECKING:  # that module imports NumPy and Pydantic, which help does not need
    from linphase.support.types import Progress

_SECONDS_BETWEEN_LINES = 5


def _console(*, stderr: bool = False) -> Console:
    """A console that prints users' text as it is, and reads nothing as markup."""
    stream = sys.stderr if stderr else sys.stdout
    if isinstance(stream, io.TextIOWrapper) and stream.errors in ("strict", "surrogateescape"):
        stream.reconfigure(errors="replace")  # an ASCII terminal has no ÷
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False)


def say(text: str) -> None:
    _console().print(text, soft_wrap=True)


def complain(text: str) -> None:
    _console(stderr=True).print(text, soft_wrap=True)


def warn(text: str) -> None:
    complain(f"warning: {text}")


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """A table whose first column is words, and the rest figures."""
    grid = Table(box=box.SIMPLE_HEAD)
    for index, heading in enumerate(headings):
        grid.add_column(heading, justify="right" if index else "left", overflow="fold")
    for row in rows:
        grid.add_row(*row)
    _console().print(grid)


@contextmanager
def progress() -> Iterator["Progress"]:
    """A live line on a terminal; in a log, a new line every few seconds, however long one step takes."""
    console = _console(stderr=True)
    if console.is_terminal:
        columns = SpinnerColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
        with LiveProgress(*columns, console=console, transient=True) as live:
            task = live.add_task("starting", total=None)
            yield lambda message: live.update(task, description=message)
        return
    start, latest, ended = time.monotonic(), ["starting"], Event()

    def log() -> None:
        while not ended.wait(_SECONDS_BETWEEN_LINES):
            complain(f"[{time.monotonic() - start:4.0f} s] {latest[0]}")

    (thread := Thread(target=log, daemon=True)).start()
    try:
        yield partial(latest.__setitem__, 0)
    finally:
        ended.set()
        thread.join()


@contextmanager
def counter(things: str) -> Iterator[Callable[[int, int | None], None]]:
    """`progress` for a job that counts how many `things` are done, out of how many. A terminal shows it as a bar."""

    def text(done: int, total: int | None) -> str:
        return f"{done:,} of {total:,} {things} ({100 * done // total}%)" if total else f"{done:,} {things}"

    if not (console := _console(stderr=True)).is_terminal:
        with progress() as line:
            yield lambda done, total: line(text(done, total))
        return
    columns = BarColumn(), TextColumn("{task.description}", markup=False), TimeRemainingColumn()
    with LiveProgress(*columns, console=console, transient=True) as live:
        task = live.add_task("starting", total=None)
        yield lambda done, total: live.update(task, completed=done, total=total, description=text(done, total))
