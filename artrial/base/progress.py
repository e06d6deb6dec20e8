"""A progress bar that is gone when the work ends, and a word on compiling."""

import html
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

Advance = Callable[[int], None]

COMPILING = "Compiling for this processor. This can take half a minute, and later runs skip it."


class CompilingNotice:
    """Says once that the process is compiling, when it has spent a second on that in all."""

    def __init__(self, seconds: float = 1.0) -> None:
        self._seconds_left, self._depth, self._is_given = seconds, 0, False
        #: A worker has its parent say it instead.
        self.say: Callable[[], None] = lambda: print(COMPILING, file=sys.stderr, flush=True)

    def give(self) -> None:
        if not self._is_given:
            self._is_given = True
            self.say()

    @contextmanager
    def timing(self) -> Iterator[None]:
        """Surrounds a compilation, which may set off others."""
        timer, start = threading.Timer(self._seconds_left, self.give), time.monotonic()
        self._depth += 1
        try:
            if self._depth == 1:
                timer.start()
            yield
        finally:
            timer.cancel()
            self._depth -= 1
            if not self._depth:
                self._seconds_left -= time.monotonic() - start


compiling = CompilingNotice()


def progress_bar(label: str, total: int, shown: bool = True) -> AbstractContextManager[Advance]:
    """Yields a function to call with each amount of work done."""
    if shown and type(sys.stderr).__module__.startswith("ipykernel"):
        return _in_notebook(label, total)
    if shown and sys.stderr is not None and sys.stderr.isatty():
        return _in_terminal(label, total)
    return nullcontext(lambda amount: None)


@contextmanager
def _in_terminal(label: str, total: int) -> Iterator[Advance]:
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(
        *columns, console=Console(stderr=True), transient=True, refresh_per_second=4
    ) as bar:
        task = bar.add_task(escape(label), total=total)
        yield lambda amount: bar.advance(task, amount)


@contextmanager
def _in_notebook(label: str, total: int) -> Iterator[Advance]:
    from IPython.display import display

    handle, done = display({"text/plain": ""}, raw=True, display_id=True), 0

    def advance(amount: int) -> None:
        nonlocal done
        done += amount
        bar = f'<progress value="{done}" max="{total}"></progress>'
        handle.update({"text/html": f"{html.escape(label)} {bar} {done:,}/{total:,}"}, raw=True)

    try:
        yield advance
    finally:
        handle.update({}, raw=True)
