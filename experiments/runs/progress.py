"""Shows progress on stderr.

A terminal gets one bar, which is erased at the end. A log gets a line now and then.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from numba.core import event
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

P = ParamSpec("P")
R = TypeVar("R")

COMPILING = "Compiling for this kind of scenario, which is done once and takes some seconds."
_LOG_EVERY = 15.0  # seconds


class _Display(event.Listener):
    def __init__(self, console: Console) -> None:
        columns = (
            TextColumn("{task.description}", markup=False),
            *(BarColumn(), MofNCompleteColumn(), TimeRemainingColumn()),
        )
        self.console = console
        self._last_logged = time.monotonic()
        self._announced_compiling = False
        self.bar = Progress(*columns, console=console, transient=True, redirect_stdout=False)
        self._task = self.bar.add_task("", visible=False)

    def begin(self, label: str, total: int | None, done: int) -> None:
        self.bar.reset(self._task, description=label, total=total, completed=done, visible=True)

    def advance(self, steps: int) -> None:
        self.bar.advance(self._task, steps)
        if not self.console.is_terminal and time.monotonic() > self._last_logged + _LOG_EVERY:
            self._last_logged = time.monotonic()
            task = self.bar.tasks[0]
            self.console.out(f"{task.description}: {task.completed:,.0f} of {task.total:,.0f}.")

    def on_start(self, _: Any) -> None:
        """Says once that compiling has begun. numba calls this only for code that is not in its cache."""
        if not self._announced_compiling:
            self._announced_compiling = True
            self.console.out(COMPILING, style="dim")

    def on_end(self, _: Any) -> None:
        pass


_display: ContextVar[_Display | None] = ContextVar("display", default=None)
_stage: ContextVar[str] = ContextVar("stage", default="")


@contextmanager
def _opened(wanted: bool | None) -> Iterator[_Display | None]:
    """Yields the display that is already open, or else a new one, or None if no progress is to be shown."""
    console = Console(stderr=True, highlight=False)
    if _display.get() or not (console.is_terminal if wanted is None else wanted):
        yield _display.get()
        return
    display = _Display(console)
    with ExitStack() as stack:
        stack.callback(_display.reset, _display.set(display))
        stack.enter_context(event.install_listener("numba:compile", display))
        if console.is_terminal:
            stack.enter_context(display.bar)
        yield display


def one_bar(command: Callable[P, R]) -> Callable[P, R]:
    """Decorates a command so that all its tasks share one bar, subject to its `progress` argument."""

    @wraps(command)
    def with_bar(*args: P.args, **options: P.kwargs) -> R:
        with _opened(options.get("progress")):  # type: ignore[arg-type]
            return command(*args, **options)

    return with_bar


@contextmanager
def stage(name: str) -> Iterator[None]:
    """Names the purpose of the tasks inside the block.

    A log gets the name once, as the stage begins. The bar shows the name before each task's label.
    """
    display = _display.get()
    if display and display.console.is_terminal:
        display.begin(name, None, 0)
    elif display and _stage.get() != name:
        display.console.out(f"{name}.")
    token = _stage.set(name)
    try:
        yield
    finally:
        _stage.reset(token)


@contextmanager
def task(label: str, total: int, wanted: bool | None, done: int = 0) -> Iterator[Callable[[int], None]]:
    """Shows one task of `total` steps, and yields a function to call with each number of steps finished.

    `wanted` is the user's `progress` argument. If it is None, progress shows only on a terminal.
    """
    with _opened(wanted) as display:
        if display:
            display.begin(f"{_stage.get()}. {label}" if _stage.get() else label, total, done)
        yield display.advance if display else lambda steps: None
