"""A progress bar, shown on a terminal's stderr or in a notebook, and gone when the work ends."""

import html
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

Advance = Callable[[int], None]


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
