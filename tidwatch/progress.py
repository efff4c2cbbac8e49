"""Progress bars on standard error, for whatever takes a while on a terminal."""

import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

_Item = TypeVar("_Item")

_AFTER_S = 0.7  # What is done sooner shows no bar, which would only flicker.
_lock = threading.Lock()


@contextmanager
def task(label: str, total: float | None = 1.0) -> Iterator[Callable[[float], object]]:
    """Yield a function to be told how much of the `total` is done. None is an unknown total."""
    if not (sys.stderr and sys.stderr.isatty()):
        yield lambda done: None
        return
    with _lock:
        bars = _bars()
        number = bars.add_task(label, total=total, visible=False)

    def show() -> None:
        with _lock:
            bars.update(number, visible=True)
            bars.start()

    timer = threading.Timer(_AFTER_S, show)
    timer.start()
    try:
        yield lambda done: bars.update(number, completed=done)
    finally:
        timer.cancel()
        timer.join()
        with _lock:
            bars.remove_task(number)
            if bars.live.is_started and not any(each.visible for each in bars.tasks):
                bars.stop()


def through(label: str, items: Sequence[_Item]) -> Iterator[_Item]:
    """Yield items, and count those that are done if there are several."""
    if len(items) < 2:
        yield from items
        return
    with task(label, len(items)) as done:
        for count, item in enumerate(items, 1):
            yield item
            done(count)


@cache
def _bars() -> Any:
    from rich import console, progress  # noqa: PLC0415 - slow to load, and seldom needed

    return progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(compact=True),
        progress.TextColumn("remaining"),
        console=console.Console(stderr=True),
        transient=True,
        redirect_stdout=sys.stdout.isatty(),
    )
